// Valid HTTP/1.x messages, and a way to parse bytes into plain values that can be compared.
import { HttpError } from 'sluice-http';

export const latin1 = (bytes) => Buffer.from(bytes).toString('latin1');
export const bytesOf = (text) => Buffer.from(text, 'latin1');

const CHUNKS = '5\r\nhello\r\nA;note="a \\" b";x=y\r\n0123456789\r\n001\r\n\n\r\n0\r\n';

export const REQUESTS = [
  'GET / HTTP/1.1\r\nHost: a.test\r\n\r\n',
  '\r\nGET /p?q=%20 HTTP/1.1\r\nhost:a.test:80\r\nAccept: \t*/* \r\nX-Empty:\r\nX-High: \xe9\xa0\r\n\r\n',
  'POST /length HTTP/1.1\r\nHost: [::1]:8080\r\nContent-Length: 11\r\n\r\nhello\r\n\r\n!!',
  'PUT /0 HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: 004\r\n\r\nGET ',
  `POST /chunks HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n${CHUNKS}\r\n`,
  `PATCH /trailers HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: Chunked\r\n\r\n${CHUNKS}X-Sum: 1\r\nX-Two: 2\r\n\r\n`,
  'POST /old HTTP/1.0\r\nConnection: Keep-Alive\r\nContent-Length: 2\r\n\r\nok',
  'OPTIONS * HTTP/1.1\r\nHost: a\r\n\r\n',
  'GET http://b.test/x HTTP/1.1\r\nHost: a\r\n\r\n',
  'GET /ws HTTP/1.1\r\nHost: a\r\nConnection: keep-alive, Upgrade\r\nUpgrade: websocket\r\n\r\n',
  'DELETE /last HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n',
  'CONNECT b.test:443 HTTP/1.1\r\nHost: b.test:443\r\n\r\n',
];

export const RESPONSES = [
  'HTTP/1.1 200 OK\r\nContent-Length: 6\r\nKeep-Alive: timeout=5\r\n\r\nok\r\n\r\n',
  `HTTP/1.1 201 Created\r\nTransfer-Encoding: chunked\r\n\r\n${CHUNKS}\r\n`,
  `HTTP/1.1 200 \r\nTransfer-Encoding: chunked\r\nTrailer: x-sum\r\n\r\n${CHUNKS}X-Sum: 1\r\n\r\n`,
  'HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\nHTTP/1.1 204 No Content\r\n\r\n',
  'HTTP/1.1 304 Not Modified\r\nContent-Length: 100\r\nETag: "\xe9"\r\n\r\n',
  'HTTP/1.0 200 OK\r\nConnection: keep-alive\r\nContent-Length: 2\r\n\r\nok',
  'HTTP/1.1 101 Switching Protocols\r\nUpgrade: x\r\nConnection: upgrade\r\n\r\n',
  'HTTP/1.1 500 Oops\r\n\r\nuntil the close',
];

export const IRREGULAR_RESPONSES = [
  'HTTP/1.1 200 OK\nContent-Length: 2\n\nok',
  'HTTP/1.1  200\r\nContent-Length : 2\r\nde-DE Content-Type: a\r\nX-Policy: a;\r\n b\r\nK: a\x01b\r\n\r\nok',
  'HTTP/1.1 200 OK\r\nContent-Length: 2, 2\r\nContent-Length: 2\r\n\r\nok',
  'HTTP/1.1 200 OK\r\nContent-Length: 9\r\nTransfer-Encoding: chunked\r\n\r\n2   \r\nok\n1;a b\n!\r\n0\n\n',
  'ICY 200 OK\r\nicy-name:Test\r\n\r\naudio',
];

/** Fragments that move a mutated message towards the decisions that matter. */
export const FRAGMENTS = [
  ...['\r\n', '\n', '\r', '\r\n\r\n', '\r\n ', ' ', '\t', ':', ',', ';', '"', '\\', '\x0b', '\xa0'],
  ...['0', '0\r\n\r\n', '-1', '+2', '0x2', '9007199254740993', 'ffffffffffffffff', 'HTTP/1.0', 'HTTP/1.1'],
  ...['Content-Length: 5\r\n', 'Content-Length: 0\r\n', 'Transfer-Encoding: chunked\r\n', 'Host: b\r\n'],
  ...['chunked', 'gzip, ', 'identity', 'Connection: close\r\n', 'Connection: upgrade\r\nUpgrade: x\r\n'],
];

/** Each message alone, and in runs of up to four. */
export function pipelines(messages, random) {
  const run = () => Array.from({ length: random.int(2, 4) }, () => random.pick(messages)).join('');
  return [...messages, ...Array.from({ length: 64 }, run)];
}

export function randomPieces(bytes, random) {
  const maxLength = random.pick([1, 2, 7, 64, bytes.length]);
  const pieces = [];
  for (let at = 0; at < bytes.length; at += pieces.at(-1).length)
    pieces.push(bytes.subarray(at, at + random.int(1, maxLength)));
  return pieces;
}

/**
 * Feeds a parser of `sluice-http/wire` the pieces and then the end of input. A message that came whole has
 * `endsAt`, the offset after it. `error` is the HttpError that stopped the parser, if one did.
 */
export function parseAll(parser, pieces) {
  const messages = [];
  let fedBytes = 0;
  const record = (event) => {
    if (event.type === 'data') {
      messages.at(-1).body += latin1(event.data);
    } else if (event.type === 'end') {
      const { keepAlive, trailers = [], rest } = event;
      Object.assign(messages.at(-1), { keepAlive, trailers: [...trailers], endsAt: fedBytes - rest.length });
    } else {
      messages.push({ ...event.head, headers: [...event.head.headers], body: '' });
    }
  };
  try {
    for (const piece of pieces) {
      fedBytes += piece.length;
      for (const event of parser.read(piece)) record(event);
    }
    parser.finish()?.forEach(record);
    return { messages, error: undefined };
  } catch (error) {
    // The parsers wrap a crash of their own, which would then have a cause.
    if (!(error instanceof HttpError) || error.cause !== undefined) throw error;
    return { messages, error };
  }
}

/** An error's message quotes what had arrived, so only its code and status are the same at every split. */
export function comparable({ messages, error }) {
  return { messages, code: error?.code, status: error?.status };
}
