import { HttpHeaders } from '../message/http-headers.js';
import type { FieldList, HeadersInput } from '../message/http-headers.js';
import { OutgoingFields } from '../message/outgoing-fields.js';

/** Trailer fields, or a function that gives them once the body has been sent. */
export type TrailersInput =
  HeadersInput | (() => HeadersInput | undefined | Promise<HeadersInput | undefined>);

/** Framing and connection fields have no place in trailers (RFC 9110 6.5.1), and are dropped. */
export function trailerFields(
  fromProducer: FieldList | undefined,
  given: HeadersInput | undefined,
): FieldList | undefined {
  if (fromProducer === undefined && given === undefined) return undefined;
  const fields = [new HttpHeaders(undefined, fromProducer ?? []), given].flatMap(
    (part) => new OutgoingFields(part).list,
  );
  return fields.length === 0 ? undefined : fields;
}
