import { createParser } from 'eventsource-parser';
import type { EventSourceMessage, EventSourceParser } from 'eventsource-parser';
import { HttpError } from '../../index.js';

/** An event from a server. */
export interface ReceivedEvent {
  /** Its name; `'message'` if it has none. */
  readonly event: string;
  readonly data: string;
  /** The last id that the server has set, in this event or an earlier one. */
  readonly id: string | undefined;
}

/** What outlasts a connection. */
export interface Resumption {
  lastEventId: string | undefined;
  retryMs: number;
}

/** The parser's buffer also holds the name of the field that it is reading. */
const FIELD_NAME_ROOM = 16;

/** Turns one response's bytes into events. */
export class EventDecoder {
  private readonly text = new TextDecoder();
  private readonly parser: EventSourceParser;
  private readonly parsed: (EventSourceMessage | 'overflow')[] = [];
  private lastCharacter = '\n';

  constructor(
    private readonly resumption: Resumption,
    private readonly maxEventBytes: number,
  ) {
    this.parser = createParser({
      maxBufferSize: maxEventBytes + FIELD_NAME_ROOM,
      onEvent: (message) => this.parsed.push(message),
      onRetry: (retryMs) => (resumption.retryMs = retryMs),
      // The standard has all other faults ignored.
      onError: ({ type }) => type === 'max-buffer-size-exceeded' && this.parsed.push('overflow'),
    });
  }

  *decode(chunk: Uint8Array): Generator<ReceivedEvent> {
    this.parser.feed(this.prepare(this.text.decode(chunk, { stream: true })));
    for (const message of this.parsed.splice(0)) {
      if (message === 'overflow') throw this.tooLarge();
      const { id, event = '' } = message;
      const data = message.data.slice(0, -1);
      if (Buffer.byteLength(data) + Buffer.byteLength(event + (id ?? '')) > this.maxEventBytes)
        throw this.tooLarge();
      if (id !== undefined) this.resumption.lastEventId = id || undefined;
      if (message.data !== '') yield { event: event || 'message', data, id: this.resumption.lastEventId };
    }
  }

  /**
   * Makes up for two habits of the parser. It holds back a final CR, so all line ends become LF. And it forgets
   * the id of a block without data, so each block gets an empty last line of data, which `decode` takes off.
   */
  private prepare(text: string): string {
    if (text === '') return text;
    const before = this.lastCharacter;
    this.lastCharacter = text[text.length - 1];
    const lines = (before + text).replace(/\r\n?/g, '\n');
    return lines.replace(/\n(?=\n)/g, '\ndata:\n').slice(1);
  }

  private tooLarge(): HttpError {
    const message = `The server sent an event of more than ${this.maxEventBytes} bytes (maxEventBytes)`;
    return new HttpError('EVENT_TOO_LARGE', message, { origin: 'remote', status: 502, processed: 'yes' });
  }
}
