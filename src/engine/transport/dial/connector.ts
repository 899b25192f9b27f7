import dns from 'node:dns';
import net from 'node:net';
import { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import { formatAddress, type Address } from './address.js';
import { describeCause, dialError } from './dial-error.js';
import type { DialOptions } from './dial-options.js';
import { raceAttempts, type Attempt } from './happy-eyeballs.js';
import { adopt, waitFor, type Link } from './link.js';
import { ReadTap } from './read-tap.js';
import { resolveHost } from './resolve-host.js';
import type { TlsClient, TlsPeer } from './tls-client.js';

/** RFC 8305 section 8. */
const DEFAULT_ATTEMPT_DELAY_MS = 250;

/** The first machine on the way: the server itself, or a proxy. */
export interface Hop extends TlsPeer {
  /** Set when the hop speaks TLS. */
  tls: TlsClient | undefined;
  /** Whether to read through a tap. A link that is to carry a tunnel has to stay an ordinary stream. */
  tapped: boolean;
}

/** A link on which HTTP can start. */
export interface ReadyLink extends Link {
  protocol: 'http/1.1' | 'h2';
}

/** Opens connections to a first hop: lookup, the race between its addresses, then TLS. */
export class Connector {
  readonly #options: DialOptions;

  constructor({ lookup, dial, socketPath, attemptDelayMs }: DialOptions) {
    this.#options = { lookup, dial, socketPath, attemptDelayMs };
  }

  /** The hosts to try for an address. A custom `dial` does its own resolving, unless there is a `lookup` too. */
  async resolve(address: Address): Promise<string[]> {
    const { lookup, dial } = this.#options;
    return dial !== undefined && lookup === undefined
      ? [address.host]
      : resolveHost(address, lookup ?? dns.lookup);
  }

  async connect(hop: Hop, signal: AbortSignal): Promise<ReadyLink> {
    const { dial, socketPath, attemptDelayMs = DEFAULT_ATTEMPT_DELAY_MS } = this.#options;
    const attempts =
      socketPath === undefined
        ? (await this.resolve(hop)).map((host) => {
            const address = { host, port: hop.port };
            return dial === undefined ? socketAttempt(hop, address) : customAttempt(dial, address);
          })
        : [socketAttempt(hop, { path: socketPath })];

    signal.throwIfAborted();
    const link = await raceAttempts(attempts, attemptDelayMs, signal).catch(({ errors }: AggregateError) => {
      const reasons = errors.map(describeCause).join('; ');
      throw dialError(
        'CONNECT_FAILED',
        `Could not connect to ${formatAddress(hop)}: ${reasons}`,
        errors.at(-1),
      );
    });

    if (hop.tls === undefined || dial !== undefined) return finishLink(link, hop, hop.tls, signal);
    return { ...link, protocol: await hop.tls.handshake(link.socket as TLSSocket, hop, signal) };
  }
}

/** Readies an open stream to `peer` for HTTP, by running TLS over it if `tls` is given. */
export async function finishLink(
  link: Link,
  peer: TlsPeer,
  tls: TlsClient | undefined,
  signal: AbortSignal,
): Promise<ReadyLink> {
  if (tls === undefined) return { ...link, protocol: peer.protocol === 'h2' ? 'h2' : 'http/1.1' };
  try {
    const socket = tls.open(peer, { socket: link.socket });
    socket.once('close', () => link.socket.destroy());
    return { ...adopt(socket), protocol: await tls.handshake(socket, peer, signal) };
  } catch (error) {
    link.socket.destroy();
    throw error;
  }
}

/** Node ignores `onread` for TLS over an existing socket, so the attempts at a TLS hop are TLS sockets from the start. */
function socketAttempt(hop: Hop, where: Address | { path: string }): Attempt {
  const open = (onread?: net.OnReadOpts): net.Socket =>
    hop.tls?.open(hop, { ...where, onread }) ?? net.connect({ ...where, onread });

  return async (signal) => {
    const tap = hop.tapped ? new ReadTap(open) : undefined;
    const link = adopt(tap?.socket ?? open(), tap);
    await waitFor(link.socket, 'connect', signal);
    return link;
  };
}

function customAttempt(dial: NonNullable<DialOptions['dial']>, address: Address): Attempt {
  return async (signal) => {
    const socket = await dial(address, signal);
    if (!(socket instanceof Duplex)) throw new TypeError('`dial` must resolve to a Duplex');
    const link = adopt(socket);
    // `async (address) => net.connect(address)` resolves before the socket has connected.
    if (socket.destroyed || (socket instanceof net.Socket && socket.connecting))
      await waitFor(socket, 'connect', signal);
    return link;
  };
}
