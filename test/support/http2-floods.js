// Bad input for each HTTP/2 guard, as `[bytes, what the error must say]`. It follows a handshake.
import * as f from './frames.js';

export const repeat = (count, make) =>
  Buffer.concat(Array.from({ length: count }, (_, i) => make(2 * i + 3)));
const many = (bytes) => Buffer.alloc(10_000 * bytes.length, bytes);
const endless = (bytes) =>
  f.join(
    f.frame('HEADERS', 0, 1),
    repeat(2000, () => f.frame('CONTINUATION', 0, 1, Buffer.alloc(bytes))),
  );

/** 20 kB that decode to 64 MB. */
export const EXPANDING_BLOCK = f.join(
  f.block({ big: 'x'.repeat(4000) }, { indexed: true }),
  Buffer.alloc(16_000, 0xbe),
);

/** For either role, with stream 1 open for input. */
export const FLOODS = {
  'endless CONTINUATION': [endless(2000), /CONTINUATION past.*maxHeadBytes/],
  'endless empty CONTINUATION': [endless(0), /CONTINUATION frames.*maxHeadBytes/],
  PINGs: [many(f.ping()), /PING frames.*maxOverheadFrames/],
  SETTINGS: [many(f.settings({ INITIAL_WINDOW_SIZE: 1 })), /SETTINGS frames.*maxOverheadFrames/],
  'empty DATA': [many(f.data(1, '')), /empty DATA.*maxOverheadFrames/],
  'DATA that is all padding': [many(f.data(1, '', { padding: 0 })), /empty DATA.*maxOverheadFrames/],
  PRIORITY: [many(f.priority(1)), /PRIORITY frames.*maxOverheadFrames/],
  'unknown frames': [many(f.frame(99, 0, 0)), /unknown types.*maxOverheadFrames/],
  'resets of one stream': [many(f.reset(1)), /RST_STREAM.*maxOverheadFrames/],
};

/** For a server whose handler goes on running for `/held`. */
export const SERVER_FLOODS = {
  ...FLOODS,
  'requests that are reset at once': [
    repeat(3000, (id) => f.join(f.get(id, '/held'), f.reset(id))),
    /resets whose handlers.*maxOverheadFrames/,
  ],
  'requests that make the server reset them': [
    repeat(3000, (id) => f.join(f.get(id, '/held'), f.windowUpdate(id, 0))),
    /resets whose handlers.*maxOverheadFrames/,
  ],
  'too many streams': [repeat(3000, (id) => f.get(id, '/held')), /maxConcurrentStreams.*maxOverheadFrames/],
  'malformed requests': [repeat(3000, (id) => f.get(id, '')), /malformed requests.*maxOverheadFrames/],
  PRIORITY_UPDATE: [many(f.priorityUpdate(1, 'u=1')), /PRIORITY_UPDATE.*maxOverheadFrames/],
  'expanding header lists': [
    repeat(3000, (id) => f.headers(id, id === 3 ? EXPANDING_BLOCK : Buffer.alloc(100, 0xbe), { end: true })),
    /maxOverheadFrames/,
  ],
};
