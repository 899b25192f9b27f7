// The far end of an HTTP/2 connection, played frame by frame over an in-memory pipe. frames.js builds what it sends.
//
//   const { peer } = await scriptedClient(t, () => ({ body: 'hi' }));
//   await peer.send(get(1)).expect(HEADERS(1, { status: 200 }), DATA(1, { text: 'hi', end: true }));
import assert from 'node:assert/strict';
import { Duplex } from 'node:stream';
import { turns, until } from './events.js';
import { FrameParser, PREFACE, ping, pingAck, settings, settingsAck } from './frames.js';
import { http2 } from './setups.js';

export const ORIGIN = 'http://peer.test';

// Patterns for `expect`. Only the properties that a pattern has are compared.
export const HEADERS = (stream, more) => ({ type: 'HEADERS', stream, ...more });
export const DATA = (stream, more) => ({ type: 'DATA', stream, ...more });
export const RESET = (stream, code) => ({ type: 'RST_STREAM', stream, code });
export const WINDOW_UPDATE = (stream, more) => ({ type: 'WINDOW_UPDATE', stream, ...more });
export const GOAWAY = (code, more) => ({ type: 'GOAWAY', code, ...more });
export const PING = { type: 'PING', ack: false };
export const PING_ACK = { type: 'PING', ack: true };
export const SETTINGS_ACK = { type: 'SETTINGS', ack: true };

export class ScriptedPeer {
  /** While true, the engine's PINGs are answered and kept out of the script. */
  answersPings = true;
  /** The engine has closed its side. */
  hasEnded = false;
  /** The engine's opening SETTINGS and connection window, after `handshake`. */
  engineSettings = undefined;
  engineWindow = 65_535;
  parser = new FrameParser();
  #frames = [];
  #writes = 0;
  #isReading = true;
  #heldWrite = undefined;

  /** The engine's end of the pipe. */
  socket = new Duplex({
    read() {},
    writev: (chunks, done) => {
      this.#heldWrite = () => {
        this.#receive(Buffer.concat(chunks.map(({ chunk }) => chunk)));
        done();
      };
      if (this.#isReading) this.resumeReading();
    },
    final: (done) => {
      this.hasEnded = true;
      done();
    },
    destroy: (error, done) => {
      this.hasEnded = true;
      done(error);
    },
  });

  /** The frames arrive in one read. */
  send(...frames) {
    this.socket.push(Buffer.concat(frames.flat()));
    return this;
  }

  sendByteByByte(...frames) {
    for (const byte of Buffer.concat(frames.flat())) this.socket.push(Buffer.of(byte));
    return this;
  }

  end() {
    this.socket.push(null);
    return this;
  }

  stopReading() {
    this.#isReading = false;
    return this;
  }

  resumeReading() {
    const write = this.#heldWrite;
    this.#isReading = true;
    this.#heldWrite = undefined;
    write?.();
    return this;
  }

  /** Waits until the engine has nothing more to say, and returns what it has said since the last call. */
  async take() {
    for (let writes; writes !== this.#writes;) {
      writes = this.#writes;
      await turns(6);
    }
    return this.#frames.splice(0);
  }

  /** The engine sends exactly these frames, in this order, and then no more. */
  async expect(...patterns) {
    const frames = await this.take();
    const compared = frames.map((frame, i) =>
      patterns[i]?.type === frame.type
        ? Object.fromEntries(Object.keys(patterns[i]).map((key) => [key, frame[key]]))
        : frame,
    );
    assert.deepEqual(compared, patterns);
    return frames;
  }

  /** The engine's last word is this GOAWAY, which is returned. */
  async expectConnectionError(code) {
    const last = (await this.take()).at(-1);
    assert.deepEqual({ type: last?.type, code: last?.code }, GOAWAY(code));
    assert.ok(this.hasEnded, 'the connection is closed');
    return last;
  }

  /** The engine has nothing to say, and still answers. */
  async expectAlive() {
    await this.send(ping('anybody?')).expect({ ...PING_ACK, payload: 'anybody?' });
    assert.ok(!this.hasEnded, 'the connection is open');
  }

  /** Exchanges SETTINGS. Requests that a client has sent meanwhile stay for `expect`. */
  async handshake(values) {
    const frames = await this.send(settings(values)).take();
    const remove = (matches) => {
      assert.ok(frames.some(matches), `the engine sent a frame for which ${matches}`);
      return frames.splice(frames.findIndex(matches), 1)[0];
    };
    if (frames[0]?.type === 'PREFACE') frames.shift();
    assert.equal(frames[0]?.type, 'SETTINGS');
    this.engineSettings = frames.shift().values;
    this.engineWindow += remove(({ type, stream }) => type === 'WINDOW_UPDATE' && stream === 0).increment;
    remove(({ type, ack }) => type === 'SETTINGS' && ack);
    this.#frames = frames;
    return this.send(settingsAck());
  }

  #receive(bytes) {
    this.#writes++;
    for (const frame of this.parser.parse(bytes)) {
      const isAnswered = frame.type === 'PING' && !frame.ack && this.answersPings;
      if (isAnswered) queueMicrotask(() => this.socket.readableEnded || this.send(pingAck(frame.payload)));
      else this.#frames.push(frame);
    }
  }
}

/** Connects a scripted client to a running server, and shakes hands. */
export function connectPeer(server, values) {
  const peer = new ScriptedPeer();
  server.accept(peer.socket);
  return peer.send(PREFACE).handshake(values);
}

/** Our server, with a scripted client connected. `settings` are the script's; other options are the server's. */
export async function scriptedClient(t, handler, { settings: values, ...options } = {}) {
  const server = await http2.serve(t, handler, options);
  return { server, peer: await connectPeer(server, values) };
}

/**
 * Our client, with a scripted server behind each connection that it opens. `peers` lists them, and `accept(settings)`
 * shakes hands with the next. A promise from `send` may be left unawaited.
 */
export function scriptedServer(t, options) {
  const peers = [];
  let accepted = 0;
  const client = http2.client(t, {
    ...options,
    dial: async () => peers[peers.push(new ScriptedPeer()) - 1].socket,
  });
  return {
    client,
    peers,
    send(path = '/', request) {
      const response = client.request(ORIGIN + path, request);
      response.catch(() => {});
      // Held until the test ends, because the client cancels a response that is collected unread.
      t.after(() => void response);
      return response;
    },
    async accept(values) {
      await until(() => peers.length > accepted, 'the client connects');
      return peers[accepted++].handshake(values);
    },
  };
}

/** The same, with one request sent on stream 1 and its frames taken. `pending` is the promise of its response. */
export async function scriptedRequest(t, { settings: values, request, ...options } = {}) {
  const script = scriptedServer(t, options);
  const pending = script.send('/', request);
  const peer = await script.accept(values);
  return { ...script, peer, pending, sent: await peer.take() };
}

/** How many DATA bytes the frames carry, on one stream or on all. */
export function dataBytes(frames, stream) {
  const counted = frames.filter(
    (frame) => frame.type === 'DATA' && (stream ?? frame.stream) === frame.stream,
  );
  return counted.reduce((sum, { length }) => sum + length, 0);
}
