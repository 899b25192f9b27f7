import { subscribe } from 'node:diagnostics_channel';
import { Body, Client, reasonPhrase } from '../index.js';
import type {
  ClientOptions,
  ClientResponse,
  ExchangeInfo,
  HttpHeaders,
  Interceptor,
  ResponseHead,
} from '../index.js';
import { EXIT, Failure } from './failure.js';
import type { Sink } from './output.js';
import { ProgressBar } from './progress.js';
import type { PlannedRequest } from './request.js';
import type { SaveOptions } from './save.js';
import { watchWire } from './watch-wire.js';

export interface TransferSettings extends SaveOptions {
  readonly client: ClientOptions;
  readonly showsHeads: boolean;
  readonly showsProgress: boolean;
  readonly failsOnStatus: boolean;
  readonly decompresses: boolean;
  /** Undefined to follow none. */
  readonly maxRedirects: number | undefined;
  readonly bytesPerSecond: number;
  readonly maxTimeMs: number;
}

/** One request of `sluice get`, from its first byte to the last of its output. */
export class Transfer {
  private readonly aborter = new AbortController();
  private readonly bar: ProgressBar | undefined;
  /** Heads that are still to be written. */
  private readonly heads: Buffer[] = [];
  private response: ClientResponse | undefined;
  private lastEnded: ExchangeInfo | undefined;

  constructor(
    private readonly request: PlannedRequest,
    /** A sink, or the path of a file to save. */
    private readonly output: Sink | string,
    private readonly settings: TransferSettings,
  ) {
    this.bar = settings.showsProgress ? new ProgressBar(process.stderr) : undefined;
    subscribe('sluice:exchange:end', (exchange) => (this.lastEnded = exchange as ExchangeInfo));
  }

  /** Makes `run` fail with this reason. */
  abort(reason: Failure): void {
    this.aborter.abort(reason);
    this.response?.body.cancel(reason);
  }

  async run(): Promise<void> {
    const { request, output, settings } = this;
    const { signal } = this.aborter;
    const aborted = new Promise<never>((_, reject) => signal.addEventListener('abort', reject));
    aborted.catch(() => {});
    const client = await this.createClient();
    const timer = this.startTimer();
    try {
      if (typeof output === 'string') {
        const { save } = await import('./save.js');
        await save(output, request, (headers) => this.sendForFile(client, headers), settings);
      } else {
        // Raced, because a write to a pipe that nobody reads cannot be taken back.
        await Promise.race([this.stream(client, output), aborted]);
      }
      await Promise.race([this.close(client), aborted]);
    } catch (error) {
      throw signal.aborted ? signal.reason : error;
    } finally {
      clearTimeout(timer);
      this.bar?.finish();
      if (typeof output !== 'string') output.end?.();
    }
  }

  /** A server may accept an upload before it has read all of it, and the rest can still fail. */
  private async close(client: Client): Promise<void> {
    if (this.request.body === undefined || this.response!.status >= 300) return client.close({ graceMs: 0 });
    await client.close({ graceMs: Infinity });
    if (this.lastEnded?.error !== undefined) throw this.lastEnded.error;
  }

  private async createClient(): Promise<Client> {
    const { client, maxRedirects, decompresses, bytesPerSecond, showsHeads } = this.settings;
    const interceptors: Interceptor[] = [];
    if (maxRedirects !== undefined || decompresses) {
      const { decompress, followRedirects } = await import('../kit/middleware/index.js');
      if (decompresses) interceptors.push(decompress({ maxBytes: Infinity }));
      if (maxRedirects !== undefined) interceptors.push(followRedirects({ maxRedirects }));
    }
    interceptors.push(
      watchWire({
        bytesPerSecond,
        uploadBar: this.bar,
        downloadBar: typeof this.output !== 'string' && this.output.isTerminal ? undefined : this.bar,
        onHead: (head) => showsHeads && this.heads.push(formatHead(head)),
      }),
    );
    // As in curl, a quiet server is waited for until --max-time.
    return new Client({ ...client, interceptors, headTimeoutMs: Infinity, progressTimeoutMs: Infinity });
  }

  private startTimer(): NodeJS.Timeout | undefined {
    const { maxTimeMs } = this.settings;
    if (maxTimeMs === Infinity) return undefined;
    return setTimeout(() => {
      const stage = this.response === undefined ? 'No response' : 'The transfer was not complete';
      this.abort(new Failure(EXIT.timeout, `${stage} after ${maxTimeMs / 1000} s (--max-time)`));
    }, maxTimeMs);
  }

  private async send(client: Client, headers: HttpHeaders): Promise<ClientResponse> {
    const { url, method, body } = this.request;
    this.response = await client.request(url, { method, headers, body, signal: this.aborter.signal });
    const { status } = this.response;
    // A download deals with a refused range by starting afresh.
    if (!this.settings.failsOnStatus || status < 400 || (status === 416 && this.settings.resumes)) {
      return this.response;
    }
    throw new Failure(EXIT.status, `The server answered ${status} ${reasonPhrase(status)}`.trim());
  }

  private async stream(client: Client, sink: Sink): Promise<void> {
    // The heads so far are shown even if the request fails.
    const { body } = await this.send(client, this.request.headers).finally(async () => {
      for (const head of this.heads) await sink.write(head);
    });
    for await (const chunk of body) await sink.write(chunk);
  }

  private async sendForFile(client: Client, headers: HttpHeaders): Promise<ClientResponse> {
    const response = await this.send(client, headers);
    const { heads } = this;
    async function* headsAndBody(): AsyncGenerator<Uint8Array> {
      yield* heads;
      yield* response.body;
    }
    return heads.length === 0 ? response : { ...response, body: Body.from(headsAndBody()) };
  }
}

function formatHead({ version, status, reason, headers }: ResponseHead): Buffer {
  const fields = [...headers].map(([name, value]) => `${name}: ${value}\r\n`);
  return Buffer.from(`HTTP/${version} ${status} ${reason}\r\n${fields.join('')}\r\n`, 'latin1');
}
