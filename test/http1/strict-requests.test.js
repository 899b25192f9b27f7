import assert from 'node:assert/strict';
import { test } from 'node:test';
import { chunked, connectRaw, get, post } from '../support/raw-http1.js';
import { http1 } from '../support/setups.js';
import { BAD_REQUESTS } from './bad-requests.js';

async function start(t) {
  const served = [];
  const server = await http1.serve(t, async (request) => {
    const body = await request.body.text();
    served.push(request.target);
    return { body: `${request.version} ${request.authority} ${request.path} ${body}` };
  });
  return { server, served, peer: await connectRaw(t, server) };
}

const TOO_LARGE = [
  ['a target over 64 KiB', get(`/${'a'.repeat(65_536)}`), 414],
  ['a head over 64 KiB', get('/', `A: ${'a'.repeat(65_536)}\r\n`), 431],
  ['257 fields', get('/', 'A: b\r\n'.repeat(256)), 431],
];

for (const [what, bytes, status = 400] of [...BAD_REQUESTS, ...TOO_LARGE]) {
  test(`${what}: ${status} and a close`, async (t) => {
    const { server, served, peer } = await start(t);
    peer.write(get('/before') + bytes + get('/after'));
    assert.equal((await peer.readResponse()).status, 200);
    const response = await peer.readResponse();
    assert.equal(response.status, status);
    assert.match(response.head, /^connection: close\r$/m);
    assert.equal(await peer.readToEnd(), '');
    assert.equal(peer.ending, 'end');
    assert.deepEqual(served, ['/before']);
    assert.deepEqual(
      server.errors.map((error) => [error.origin, error.status]),
      [['remote', status]],
    );
  });
}

const UNUSUAL = [
  ['empty lines first', `\r\n\r\n${get('/')}`, '1.1 a / '],
  ['a later minor version', 'GET / HTTP/1.7\r\nHost: a\r\n\r\n', '1.1 a / '],
  ['an empty Host', 'GET / HTTP/1.1\r\nHost:\r\n\r\n', '1.1  / '],
  ['an absolute target, whose authority overrides Host', get('HTTP://b:81?q'), '1.1 b:81 / '],
  ['an unknown method', 'M-SEARCH /x HTTP/1.1\r\nHost: a\r\n\r\n', '1.1 a /x '],
  ['a GET with a body', `${get('/', 'Content-Length: \t02\t\r\n')}ok`, '1.1 a / ok'],
  ['chunk extensions', chunked('02 ; a = "\\";" ;b\r\nok\r\n000;c\r\n\r\n'), '1.1 a / ok'],
  ['256 fields', get('/', 'A: b\r\n'.repeat(255)), '1.1 a / '],
];

for (const [what, bytes, body] of UNUSUAL) {
  test(`${what}: served`, async (t) => {
    const { peer } = await start(t);
    assert.equal((await peer.write(bytes).readResponse()).body, body);
    assert.equal((await peer.write(get('/next')).readResponse()).body, '1.1 a /next ');
  });
}

test('what is not HTTP is refused before any line ends, and quoted as inert text', async (t) => {
  const { peer } = await start(t);
  const { status, head, body } = await peer.write('<b>\x1b[2J').readResponse();
  assert.equal(status, 400);
  assert.match(head, /content-type: text\/plain[^]*nosniff/);
  assert.equal(body, 'Malformed request: "<b>\\u001b[2J" is not a request line\n');
});

test('an unknown expectation gets 417', async (t) => {
  const { served, peer } = await start(t);
  assert.equal((await peer.write(post('Expect: magic\r\n')).readResponse()).status, 417);
  assert.deepEqual(served, []);
});

test('empty and repeated members of Expect are ignored', async (t) => {
  const { peer } = await start(t);
  peer.write(post('Expect: , 100-Continue\r\nExpect: 100-continue\r\nContent-Length: 2\r\n'));
  assert.equal(await peer.readHead(), 'HTTP/1.1 100 Continue\r\n\r\n');
  assert.equal((await peer.write('ok').readResponse()).status, 200);
  assert.equal((await peer.write(get('/', 'Expect: ,\r\n')).readResponse()).status, 200);
});

for (const [what, bytes, status] of [...TOO_LARGE, ['a bad field', get('/', 'A : b\r\n'), 400]]) {
  test(`HEAD with ${what} is refused without content`, async (t) => {
    const { peer } = await start(t);
    assert.match(await peer.write(bytes.replace('GET', 'HEAD')).readHead(), RegExp(`^HTTP/1.1 ${status} `));
    assert.equal(await peer.readToEnd(), '');
  });
}

test('a refusal that follows a HEAD has its content', async (t) => {
  const { peer } = await start(t);
  await peer.write(`${get('/').replace('GET', 'HEAD')}\n`).readHead();
  assert.match((await peer.readResponse()).body, /bare LF/);
});

test('a bad chunk after the reply has begun cuts the reply off', async (t) => {
  const server = await http1.serve(t, (request) => ({ body: request.body }));
  const peer = await connectRaw(t, server);
  await peer.write(chunked('2\r\nok\r\n')).readThrough('ok\r\n');
  assert.equal(await peer.write('zz\r\n').readToEnd(), '');
  assert.equal(server.errors[0].code, 'MALFORMED_MESSAGE');
});
