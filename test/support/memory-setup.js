// A client and a server joined in memory under a stopped clock, so that timeouts can be tested to the millisecond.
import assert from 'node:assert/strict';
import { performance } from 'node:perf_hooks';
import { Duplex } from 'node:stream';
import { runDeadlinesDueAt } from '#dist/engine/transport/deadline.js';
import { deferred, turns } from './events.js';

let timeMs = 1000;
performance.now = () => timeMs;

/** Enough turns for any short conversation in memory to run its course. */
export const settled = () => turns(30);

/** Moves the clock, which stands still otherwise, and lets the effects spread. */
export async function pass(ms) {
  await settled();
  runDeadlinesDueAt((timeMs += ms));
  await settled();
}

/** Two ends of a connection. A write is held until the other end has room. */
export function socketPair() {
  const held = [undefined, undefined];
  const ends = [0, 1].map(
    (side) =>
      new Duplex({
        allowHalfOpen: true,
        read() {
          const done = held[side];
          held[side] = undefined;
          done?.();
        },
        write(chunk, _encoding, done) {
          setImmediate(() => {
            const other = ends[1 - side];
            if (other.destroyed) return done(Object.assign(new Error('EPIPE'), { code: 'EPIPE' }));
            held[1 - side] = done;
            if (other.push(chunk)) other._read();
          });
        },
        final(done) {
          ends[1 - side].push(null);
          done();
        },
        destroy(error, done) {
          setImmediate(() => ends[1 - side].push(null));
          this._read();
          done(error);
        },
      }),
  );
  return ends;
}

/** Gives a promise a `state` (`pending`, `fulfilled` or `rejected`) and a `value` or `error`. */
export function watch(promise) {
  const result = { state: 'pending' };
  promise.then(
    (value) => Object.assign(result, { state: 'fulfilled', value }),
    (error) => Object.assign(result, { state: 'rejected', error }),
  );
  return result;
}

/** Asserts that a watched promise has rejected with an error that has these properties. */
export function assertFailed({ state, error }, expected) {
  assert.equal(state, 'rejected');
  assert.throws(() => assert.fail(error), expected);
}

/** Asserts that a watched promise holds out until just before `ms` have passed, and then fails. */
export async function assertFailsAfter(ms, result, expected) {
  await pass(ms - 10);
  assert.equal(result.state, 'pending', result.error);
  await pass(10);
  assertFailed(result, expected);
}

/** A body that sends `first`, and then what it is told to. `closedBy` is the error that stopped it. */
export function tap(first = 'x') {
  const body = {
    channel: undefined,
    closedBy: undefined,
    produce(channel) {
      if (body.channel === undefined) channel.write(Buffer.from(first));
      body.channel = channel;
    },
    failed: (error) => void (body.closedBy = error),
    write: (text) => body.channel.write(Buffer.from(text)),
    end: () => body.channel.end(),
  };
  return body;
}

/**
 * Every origin leads to the one server. Without a `handler`, each request is put in `held` with a `reply` function.
 * `links` has both ends of each connection, and `dial(connect, address, signal)` may stand in the way of making one.
 */
export async function inMemory(
  t,
  setup,
  { handler, exchanges, dial = (connect) => connect(), ...options } = {},
) {
  const held = [];
  const links = [];
  const hold = (request) => {
    const { promise, resolve } = deferred();
    held.push(Object.assign(request, { reply: (reply = {}) => resolve(reply) }));
    return promise;
  };
  const server = await (exchanges
    ? setup.serveExchanges(t, exchanges, options.server)
    : setup.serve(t, handler ?? hold, options.server));
  const connect = (host) => {
    const [clientEnd, serverEnd] = socketPair();
    links.push({ host, clientEnd, serverEnd });
    server.accept(serverEnd);
    return clientEnd;
  };
  const client = setup.client(t, {
    dial: async (address, signal) => dial(() => connect(address.host), address, signal),
    ...options.client,
  });
  const send = (url = '/', request) => client.request(new URL(url, 'http://a.test'), request);
  const start = (url, request) => watch(send(url, request));
  const open = () => links.filter(({ clientEnd }) => !clientEnd.destroyed);
  return { server, client, held, links, open, connect, send, start };
}
