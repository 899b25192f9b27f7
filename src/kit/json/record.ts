import { quote } from '../../index.js';
import type { Body, HttpError } from '../../index.js';
import { bodyTooLarge, checkLimits, invalidBody } from '../shared/body-fault.js';
import { ByteText, notValidIn } from '../shared/byte-text.js';

/** Options for reading a stream of JSON values. */
export interface ReadJsonOptions {
  /** The most bytes in one record; more fails with `BODY_TOO_LARGE`. Default 1 MiB. */
  maxRecordBytes?: number;
  /** Hears of each record that is not JSON, which is then skipped. Without it, such a record fails the read. */
  onInvalid?: (error: HttpError) => void;
}

/** Finds the records of one format in byte strings. */
export interface Framing {
  /** The record being read, as an error names it. */
  readonly place: string;
  /** Adds a chunk to `record`, and pauses each time that the record is whole. */
  split(chunk: string, record: PendingRecord): Iterator<void>;
  /** What makes the record invalid though it may parse. */
  readonly flaw?: string | undefined;
}

const NOTHING = Symbol('nothing');

/** The record that is being gathered. */
export class PendingRecord {
  private bytes = '';

  constructor(
    private readonly maxBytes: number,
    private readonly tooLarge: () => HttpError,
  ) {}

  add(bytes: string): void {
    this.bytes += bytes;
    if (this.bytes.length > this.maxBytes) throw this.tooLarge();
  }

  take(): string {
    const { bytes } = this;
    this.bytes = '';
    return bytes;
  }
}

export async function* readRecords<T>(
  body: Body,
  framing: Framing,
  { maxRecordBytes = 1024 * 1024, onInvalid }: ReadJsonOptions,
): AsyncGenerator<T, void, undefined> {
  const text = new ByteText(body);
  const record = new PendingRecord(maxRecordBytes, () =>
    bodyTooLarge(body, `${framing.place} is larger than ${maxRecordBytes} bytes (maxRecordBytes)`),
  );

  function reject(problem: string): typeof NOTHING {
    const error = invalidBody(body, `${framing.place} ${problem}`);
    if (onInvalid === undefined) throw error;
    onInvalid(error);
    return NOTHING;
  }

  function parse(): T | typeof NOTHING {
    // Trimming also drops the byte-order marks of files that were joined.
    const json = text.decode(record.take())?.trim();
    if (json === undefined) return reject(notValidIn(text.charset));
    if (json === '') return NOTHING;
    if (framing.flaw !== undefined) return reject(framing.flaw);
    try {
      return JSON.parse(json) as T;
    } catch (error) {
      const cause = (error as Error).message.replaceAll('"', "'");
      return reject(`is not valid JSON: ${quote(cause, 200).slice(1, -1)}`);
    }
  }

  try {
    checkLimits({ maxRecordBytes });
    for await (const chunk of text) {
      for (const records = framing.split(chunk, record); !records.next().done;) {
        const value = parse();
        if (value !== NOTHING) yield value;
      }
    }
    const last = parse();
    if (last !== NOTHING) yield last;
  } finally {
    body.cancel();
  }
}
