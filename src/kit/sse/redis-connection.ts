import { HttpError } from '../../index.js';

/** The little that is used of a client of the `redis` package. */
interface RedisClient {
  readonly isOpen: boolean;
  on(event: 'error', listener: () => void): unknown;
  connect(): Promise<unknown>;
  sendCommand(command: string[]): Promise<unknown>;
  destroy(): void;
}

interface RedisPackage {
  createClient(options: object): RedisClient;
  ErrorReply: abstract new (...args: never[]) => Error;
}

export async function loadRedis(): Promise<RedisPackage> {
  try {
    return await import('redis');
  } catch (cause) {
    throw new HttpError('REDIS_MISSING', 'A hub on Redis needs the redis package: npm install redis', {
      cause,
    });
  }
}

/**
 * One connection, made when a command needs it and given up when it fails or is silent. The package's own
 * reconnection is off: it would hold commands back during an outage, and does not notice a path that has died.
 */
export class RedisConnection {
  private link: { client: RedisClient; ready: Promise<unknown>; sockets: AbortController } | undefined =
    undefined;

  constructor(
    private readonly redis: RedisPackage,
    private readonly options: { url: string; socket: object | undefined; timeoutMs: number },
  ) {}

  /** `blockMs` is how long the command itself may wait. */
  async send<T>(command: string[], blockMs = 0): Promise<T> {
    const { timeoutMs } = this.options;
    let link: typeof this.link;
    let timer: NodeJS.Timeout | undefined;
    let processed: 'no' | 'maybe' = 'no';
    try {
      if (this.link?.client.isOpen === false) this.close();
      link = this.link ??= this.connect();
      const silence = new Promise<never>((_, reject) => {
        timer = setTimeout(
          () => reject(new Error(`no answer in ${timeoutMs} ms (timeoutMs)`)),
          timeoutMs + blockMs,
        );
      });
      await Promise.race([link.ready, silence]);
      processed = 'maybe';
      return (await Promise.race([link.client.sendCommand(command), silence])) as T;
    } catch (cause) {
      if (processed === 'maybe' && cause instanceof this.redis.ErrorReply) processed = 'no';
      else if (link === this.link) this.close();
      const message = `Redis failed: ${(cause as Error).message || (cause as Error).name}`;
      throw new HttpError('REDIS_FAILED', message, { origin: 'remote', status: 503, processed, cause });
    } finally {
      clearTimeout(timer);
    }
  }

  close(): void {
    if (this.link?.client.isOpen) this.link.client.destroy();
    // `destroy` does not reach a socket that is still connecting.
    this.link?.sockets.abort();
    this.link = undefined;
  }

  private connect(): NonNullable<typeof this.link> {
    const { url, timeoutMs } = this.options;
    const sockets = new AbortController();
    const socket = {
      connectTimeout: timeoutMs,
      ...this.options.socket,
      reconnectStrategy: false,
      signal: sockets.signal,
    };
    // RESP2, because the shape of a raw reply depends on the protocol and the package's default varies.
    const client = this.redis.createClient({ url, socket, RESP: 2 });
    // Each failure also rejects a command.
    client.on('error', () => {});
    return { client, ready: client.connect(), sockets };
  }
}
