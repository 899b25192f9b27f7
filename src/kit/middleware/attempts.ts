import { HttpError, HttpHeaders, discardBody } from '../../index.js';
import type { ClientRequest } from '../../index.js';

/** A copy of a request's headers that can be changed, and sent more than once. */
export function ownHeaders(request: ClientRequest): HttpHeaders {
  try {
    return new HttpHeaders(request.headers);
  } catch (error) {
    discardBody(request.body);
    throw withProcessed(error, 'no');
  }
}

/** The caller decides by `processed` whether to try again, so it has to cover the earlier attempts too. */
export function withProcessed(error: unknown, earlier: HttpError['processed']): unknown {
  if (!(error instanceof HttpError)) return error;
  const processed = furthest(earlier, error.processed);
  if (processed === error.processed) return error;
  const { code, message, origin, status, cause, stack } = error;
  return Object.assign(new HttpError(code, message, { origin, status, cause, processed }), { stack });
}

export function furthest(...stages: HttpError['processed'][]): HttpError['processed'] {
  return (['yes', 'maybe', 'no'] as const).find((stage) => stages.includes(stage));
}
