// Just enough HTTP to ask for `/` and recognise the reply, so that a load generator costs far less than a server.
// Each function resolves to `send(onReply)`. A wrong reply or a closed connection ends the process.
import { once } from 'node:events';
import net from 'node:net';
import { HELLO } from './replies.js';

const FRAME = { DATA: 0, HEADERS: 1, RST_STREAM: 3, SETTINGS: 4, PING: 6, GOAWAY: 7, WINDOW_UPDATE: 8 };
const FLAG = { END_STREAM: 1, ACK: 1, END_HEADERS: 4 };
const FRAME_HEADER_BYTES = 9;
// RFC 7541 appendix A: `:method: GET`, `:scheme: http` and `:path: /` by index, then a literal `:authority`.
const GET_ROOT = Buffer.from('\x82\x86\x84\x01\x09localhost', 'latin1');
const STATUS_200 = 0x88;

async function dial(port, onData) {
  const socket = net.connect({ host: '127.0.0.1', port, noDelay: true });
  socket.on('data', onData).on('end', () => {
    throw new Error('The server closed a connection.');
  });
  await once(socket, 'connect');
  return socket;
}

/** Carries one request at a time. */
export async function openHttp1(port) {
  let received = '';
  let waiting;
  const socket = await dial(port, (chunk) => {
    received += chunk.latin1Slice();
    if (received.length >= 12 && !received.startsWith('HTTP/1.1 200'))
      throw new Error(`Bad reply: ${received}`);
    if (!received.endsWith(`\r\n\r\n${HELLO}`)) return;
    received = '';
    waiting();
  });
  return (onReply) => {
    waiting = onReply;
    socket.write('GET / HTTP/1.1\r\nhost: localhost\r\n\r\n', 'latin1');
  };
}

function frame(type, flags, streamId, payload = Buffer.alloc(0)) {
  const bytes = Buffer.allocUnsafe(FRAME_HEADER_BYTES + payload.length);
  bytes.writeUIntBE(payload.length, 0, 3);
  bytes[3] = type;
  bytes[4] = flags;
  bytes.writeUInt32BE(streamId, 5);
  bytes.set(payload, FRAME_HEADER_BYTES);
  return bytes;
}

/** Carries any number of requests at a time. */
export async function openHttp2(port) {
  const streams = new Map();
  let nextStreamId = 1;
  let rest = Buffer.alloc(0);

  function onFrame(type, flags, streamId, payload) {
    if (type === FRAME.RST_STREAM || type === FRAME.GOAWAY)
      throw new Error(`Refused: ${payload.toString('hex')}`);
    if (type === FRAME.SETTINGS && !(flags & FLAG.ACK)) socket.write(frame(type, FLAG.ACK, 0));
    if (type === FRAME.PING && !(flags & FLAG.ACK)) socket.write(frame(type, FLAG.ACK, 0, payload));
    if (type === FRAME.HEADERS && !payload.includes(STATUS_200)) throw new Error('The status is not 200.');
    if (type !== FRAME.DATA) return;
    const stream = streams.get(streamId);
    stream.body += payload.latin1Slice();
    if (!(flags & FLAG.END_STREAM)) return;
    if (stream.body !== HELLO) throw new Error(`Bad reply: ${stream.body}`);
    streams.delete(streamId);
    stream.onReply();
  }

  const socket = await dial(port, (chunk) => {
    rest = rest.length > 0 ? Buffer.concat([rest, chunk]) : chunk;
    while (rest.length >= FRAME_HEADER_BYTES) {
      const end = FRAME_HEADER_BYTES + rest.readUIntBE(0, 3);
      if (rest.length < end) return;
      onFrame(rest[3], rest[4], rest.readUInt32BE(5), rest.subarray(FRAME_HEADER_BYTES, end));
      rest = rest.subarray(end);
    }
  });
  socket.write('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n');
  socket.write(frame(FRAME.SETTINGS, 0, 0));
  socket.write(frame(FRAME.WINDOW_UPDATE, 0, 0, Buffer.from('7f000000', 'hex'))); // Enough for any run.

  return (onReply) => {
    streams.set(nextStreamId, { body: '', onReply });
    socket.write(frame(FRAME.HEADERS, FLAG.END_STREAM | FLAG.END_HEADERS, nextStreamId, GET_ROOT));
    nextStreamId += 2;
  };
}
