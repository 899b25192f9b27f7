import { Body, HttpError, quote } from '../../index.js';
import { bodyTooLarge, checkLimits, invalidBody } from '../shared/body-fault.js';
import { mediaTypeOf } from '../shared/byte-text.js';
import { parsePartHead } from './part.js';
import type { Part, PartHead } from './part.js';
import { Scanner } from './scanner.js';
import { decodeTransfer } from './transfer-encoding.js';

/** Limits on a multipart body that is read. Passing one fails with `BODY_TOO_LARGE`. */
export interface ReadMultipartOptions {
  /** Default 1,000. */
  maxParts?: number;
  /** The header fields of one part. Default 16 KiB. */
  maxPartHeadBytes?: number;
  /** The content of one part, as sent. Default: no limit, since it is streamed. */
  maxPartBytes?: number;
}

/** RFC 2046 §5.1.1 allows 70, which some senders overstep. */
const MAX_BOUNDARY_LENGTH = 256;

/**
 * Reads any multipart body, part by part. Finish with a part's body before the loop moves on: whatever is left
 * of it is skipped. Leaving the loop cancels the rest.
 *
 * @example
 * for await (const part of readMultipart(request.body)) await store(part.name, part.body);
 */
export async function* readMultipart(
  body: Body,
  options: ReadMultipartOptions = {},
): AsyncGenerator<Part, void, undefined> {
  const { maxParts = 1000, maxPartHeadBytes = 16 * 1024, maxPartBytes = Infinity } = options;
  try {
    checkLimits({ maxParts, maxPartHeadBytes, maxPartBytes });
    const { boundary, isForm } = describeMultipart(body);
    const scanner = new Scanner(body, boundary, maxPartHeadBytes);
    await scanner.skipPreamble();
    for (let number = 1, lines; (lines = await scanner.readHead()) !== undefined; number++) {
      if (number > maxParts) throw bodyTooLarge(body, `The body has more than ${maxParts} parts (maxParts)`);
      const invalid = (problem: string): HttpError => invalidBody(body, `Part ${number} ${problem}`);
      const head = checkedHead(lines, isForm, invalid);
      const content = new Content(scanner, maxPartBytes, () =>
        bodyTooLarge(body, `Part ${number} is larger than ${maxPartBytes} bytes (maxPartBytes)`),
      );
      const decoded = decodeTransfer(
        content.chunks(),
        head.headers.get('content-transfer-encoding'),
        invalid,
      );
      const partBody = Body.from(decoded, { contentType: head.contentType, derivedFrom: body });
      try {
        yield { ...head, body: partBody };
      } finally {
        partBody.cancel(skipped(number));
      }
      while ((await content.read()) !== undefined);
    }
    await scanner.skipEpilogue();
  } finally {
    body.cancel();
  }
}

/** One part's bytes, which its body and the skipping of it draw on in turn. A failure is final for both. */
class Content {
  private bytes = 0;
  private latest: Promise<Buffer | undefined> = Promise.resolve(Buffer.alloc(0));

  constructor(
    private readonly scanner: Scanner,
    private readonly maxBytes: number,
    private readonly tooLarge: () => HttpError,
  ) {}

  read(): Promise<Buffer | undefined> {
    return (this.latest = this.latest.then(async (previous) => {
      const chunk = previous && (await this.scanner.readContent());
      this.bytes += chunk?.length ?? 0;
      if (this.bytes > this.maxBytes) throw this.tooLarge();
      return chunk;
    }));
  }

  async *chunks(): AsyncGenerator<Buffer, void> {
    for (let chunk; (chunk = await this.read()) !== undefined;) yield chunk;
  }
}

function describeMultipart(body: Body): { boundary: string; isForm: boolean } {
  const media = mediaTypeOf(body);
  if (!media?.type.startsWith('multipart/')) throw unexpectedType(body, 'a multipart type');
  const { boundary } = media.params;
  if (!boundary || boundary.length > MAX_BOUNDARY_LENGTH) {
    throw invalidBody(
      body,
      `Content-Type needs a boundary parameter of 1 to ${MAX_BOUNDARY_LENGTH} characters`,
    );
  }
  return { boundary, isForm: media.type === 'multipart/form-data' };
}

export function unexpectedType(body: Body, expected: string): HttpError {
  const actual = body.contentType === undefined ? 'missing' : quote(body.contentType);
  return invalidBody(body, `Content-Type must be ${expected}, but is ${actual}`, 415);
}

function checkedHead(lines: string[], isForm: boolean, invalid: (problem: string) => HttpError): PartHead {
  let head: PartHead;
  try {
    head = parsePartHead(lines);
  } catch (error) {
    throw invalid(`has a malformed head. ${(error as Error).message}`);
  }
  if (isForm && head.name === undefined) throw invalid('of the form has no name in its Content-Disposition');
  return head;
}

function skipped(number: number): HttpError {
  const message = `Part ${number} was skipped: read a part's body before the loop over the parts moves on`;
  return new HttpError('BODY_DISCARDED', message);
}
