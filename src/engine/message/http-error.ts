/** The engine's error codes, each with the status that a server would answer it with. */
const STATUS_BY_CODE = {
  // The local application
  ABORTED: 500,
  BODY_DISCARDED: 500,
  BODY_LENGTH_MISMATCH: 500,
  BODY_USED: 500,
  CALLBACK_FAILED: 500,
  CLOSED: 503,
  INVALID_ARGUMENT: 500,
  INVALID_HEADER: 500,
  SOURCE_FAILED: 500,
  // Reaching the peer
  CONNECT_FAILED: 502,
  DNS_FAILED: 502,
  LISTEN_FAILED: 500,
  POOL_FULL: 503,
  PROXY_FAILED: 502,
  TLS_FAILED: 502,
  // What the peer did
  BODY_TOO_LARGE: 502,
  CONNECTION_CLOSED: 502,
  FLOOD: 502,
  HEAD_TOO_LARGE: 502,
  INVALID_BODY: 502,
  MALFORMED_MESSAGE: 502,
  PROTOCOL_ERROR: 502,
  REFUSED: 503,
  STREAM_RESET: 502,
  // Time
  CONNECT_TIMEOUT: 504,
  HEAD_TIMEOUT: 504,
  PING_TIMEOUT: 504,
  POOL_TIMEOUT: 503,
  PROGRESS_TIMEOUT: 504,
  TOTAL_TIMEOUT: 504,
} as const;

/** A stable name for a kind of failure. The kit and applications add codes of their own. */
export type HttpErrorCode = keyof typeof STATUS_BY_CODE | (string & {});

/** What an {@link HttpError} carries besides its code and message. */
export interface HttpErrorOptions {
  /** Default `'local'`. */
  origin?: 'local' | 'remote';
  /** Default: the usual status for the code, else 500. */
  status?: number;
  processed?: 'no' | 'maybe' | 'yes';
  cause?: unknown;
}

/**
 * Every failure that Sluice reports. A handler that throws one is answered with its `status`; the message
 * is shown to the peer only when that is below 500.
 */
export class HttpError extends Error {
  override readonly name = 'HttpError';
  readonly code: HttpErrorCode;
  /** Whose doing it was: this process or the peer. */
  readonly origin: 'local' | 'remote';
  /** The status that suits a reply about this failure. */
  readonly status: number;
  /** On the client: whether the server may have acted on the request. After `'no'` a retry is always safe. */
  readonly processed: 'no' | 'maybe' | 'yes' | undefined;

  constructor(code: HttpErrorCode, message: string, options: HttpErrorOptions = {}) {
    super(message, options.cause === undefined ? undefined : { cause: options.cause });
    this.code = code;
    this.origin = options.origin ?? 'local';
    this.status = options.status ?? (STATUS_BY_CODE as Partial<Record<string, number>>)[code] ?? 500;
    this.processed = options.processed;
  }
}

export function remoteError(code: HttpErrorCode, message: string, status?: number): HttpError {
  return new HttpError(code, message, { origin: 'remote', status });
}

export function invalidArgument(message: string): HttpError {
  return new HttpError('INVALID_ARGUMENT', message);
}

/** Wraps whatever was thrown, unless it is an HttpError already. */
export function toHttpError(thrown: unknown, code: HttpErrorCode, context: string): HttpError {
  if (thrown instanceof HttpError) return thrown;
  return new HttpError(code, `${context}: ${describe(thrown)}`, { cause: thrown });
}

export function abortError(reason: unknown): HttpError {
  const detail = reason === undefined ? '' : `: ${describe(reason)}`;
  return new HttpError('ABORTED', `The exchange was cancelled${detail}`, { cause: reason });
}

/** A copy with some facts changed: one connection error may fail many exchanges, each at its own stage. */
export function amendError(error: HttpError, changes: HttpErrorOptions): HttpError {
  const { code, message, origin, status, processed, cause } = error;
  const copy = new HttpError(code, message, { origin, status, processed, cause, ...changes });
  copy.stack = error.stack;
  return copy;
}

export function describe(thrown: unknown): string {
  try {
    return thrown instanceof Error ? thrown.message : String(thrown);
  } catch {
    return 'a value that cannot be printed';
  }
}

/** Untrusted text for an error message or a log: short, quoted, and free of anything that a log or terminal would act on. */
export function quote(text: string, maxLength = 48): string {
  const escaped = JSON.stringify(text.slice(0, maxLength)).replace(
    /[^ -~]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
  return text.length > maxLength ? `${escaped}...` : escaped;
}
