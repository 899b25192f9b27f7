import { FrameReader } from '#dist/engine/http2/frame-reader.js';
import { ConnectionError } from '#dist/engine/http2/frames.js';

const PLAIN_EVENTS = [
  'Priority',
  'PriorityUpdate',
  'Reset',
  'Settings',
  'SettingsAck',
  'Ping',
  'Goaway',
  'WindowUpdate',
  'UnknownFrame',
];

/** What the frame reader finds in the chunks, as `[event, ...arguments]`, with the parts of each DATA frame joined. */
export function readFrames(chunks) {
  const log = [];
  const text = (value) => (Buffer.isBuffer(value) ? value.toString('latin1') : value);
  let dataEvent;
  const handler = {
    onFrame: () => (dataEvent = undefined),
    onData(stream, bytes, paddingBytes, endsStream) {
      if (dataEvent === undefined) log.push((dataEvent = ['Data', stream, '']));
      dataEvent.splice(2, 3, dataEvent[2] + text(bytes), paddingBytes, endsStream);
    },
    onHeaders({ streamId, promisedId, endsStream, dependsOnItself, bytes, start, end }) {
      log.push([
        'Headers',
        streamId,
        bytes.toString('latin1', start, end),
        promisedId,
        endsStream,
        dependsOnItself,
      ]);
    },
  };
  for (const event of PLAIN_EVENTS)
    handler[`on${event}`] = (...values) => log.push([event, ...values.map(text)]);
  const reader = new FrameReader(handler, { maxFrameBytes: 16_384, maxHeadBytes: 65_536 });
  try {
    for (const chunk of chunks) for (let at = 0; at < chunk.length;) at = reader.read(chunk, at);
  } catch (error) {
    if (!(error instanceof ConnectionError)) throw error;
    log.push(['Error', error.message]);
  }
  return log;
}
