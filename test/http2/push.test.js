import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { deferred } from '../support/events.js';
import * as f from '../support/frames.js';
import { DATA, HEADERS, ORIGIN, RESET, scriptedClient, scriptedRequest } from '../support/scripted-peer.js';

const PROMISE = (stream, promised, more) => ({ type: 'PUSH_PROMISE', stream, promised, ...more });

describe('the server', () => {
  /** `/` pushes `targets` and answers with what `push` returned. The answer to `/held` never comes. */
  const pushing = (targets, options) => (req) => {
    if (req.path === '/held') return req.outcome.then(() => ({}));
    return {
      body:
        req.path === '/'
          ? targets.map((target) => req.push(target, options)).join()
          : `${req.path} ${req.push('/again')}`,
    };
  };

  test('promises before it answers, and pushes nothing from a push', async (t) => {
    const { peer } = await scriptedClient(t, pushing(['/a'], { headers: { accept: 'x' } }));
    const promise = PROMISE(1, 2, { fields: { ...f.REQUEST, ':path': '/a', accept: 'x' } });
    await peer
      .send(f.get(1))
      .expect(
        promise,
        HEADERS(2),
        DATA(2, { text: '/a false', end: true }),
        HEADERS(1),
        DATA(1, { text: 'true' }),
      );
  });

  test('pushes a ready reply, under a promise that needs CONTINUATION', async (t) => {
    const { peer } = await scriptedClient(
      t,
      pushing(['/a'], { headers: { long: '^'.repeat(20_000) }, reply: { status: 204 } }),
    );
    const [{ fragments }] = await peer
      .send(f.get(1))
      .expect(PROMISE(1, 2), HEADERS(2, { status: 204, end: true }), HEADERS(1), DATA(1));
    assert.deepEqual([fragments.length, fragments[0]], [2, 16_384]);
  });

  test('does not push to a client that has it off, allows no streams, or is leaving', async (t) => {
    for (const [settings, first] of [
      [{ ENABLE_PUSH: 0 }, []],
      [{ MAX_CONCURRENT_STREAMS: 0 }, []],
      [{}, f.goaway(0)],
    ]) {
      const { peer } = await scriptedClient(t, pushing(['/a']), { settings });
      await peer.send(first, f.get(1)).expect(HEADERS(1), DATA(1, { text: 'false' }));
    }
  });

  test("keeps to the client's stream limit, and lets a push go on RST_STREAM or GOAWAY", async (t) => {
    const { peer, server } = await scriptedClient(t, pushing(['/held', '/held']), {
      settings: { MAX_CONCURRENT_STREAMS: 1 },
    });
    await peer.send(f.get(1)).expect(PROMISE(1, 2), HEADERS(1), DATA(1, { text: 'true,false' }));
    await peer
      .send(f.windowUpdate(2, 1), f.priorityUpdate(2, 'u=1'), f.reset(2), f.get(3))
      .expect(PROMISE(3, 4), HEADERS(3), DATA(3));
    await peer.send(f.goaway(2)).expect();
    assert.deepEqual([server.stats().failed, server.stats().exchanges], [2, []]);
  });

  test('closes on DATA or HEADERS for a reserved stream', async (t) => {
    for (const bytes of [f.data(2, 'x'), f.get(2)]) {
      const { peer } = await scriptedClient(t, pushing(['/held']));
      await peer.send(f.get(1), bytes).expectConnectionError('PROTOCOL_ERROR');
    }
  });

  test('pushes nothing from a callback that runs as the connection fails', async (t) => {
    const requests = [];
    const { peer, server } = await scriptedClient(t, (req) => {
      requests.push(req);
      return req.outcome.then(() => ({}));
    });
    await peer.send(f.get(1), f.get(3)).expect();
    const pushed = deferred();
    requests[0].signal.addEventListener('abort', () => pushed.resolve(requests[1].push('/late')));
    peer.socket.destroy();
    assert.equal(await pushed.promise, false);
    assert.deepEqual(server.stats().exchanges, []);
  });
});

describe('the client', () => {
  async function accepting(t, options) {
    const pushes = [];
    return { pushes, ...(await scriptedRequest(t, { onPush: (push) => pushes.push(push), ...options })) };
  }

  test('hands over a push, which may outlive the request that brought it', async (t) => {
    const { peer, pushes, pending } = await accepting(t);
    assert.equal(peer.engineSettings.ENABLE_PUSH, undefined);
    peer.send(f.pushPromise(1, 2, { ':path': '/a?b', ':authority': 'PEER.test', accept: 'x' }), f.answer(1));
    assert.equal(await (await pending).body.text(), 'ok');
    peer.send(f.response(2, 103), f.answer(2, 'pushed'));
    const [{ url, request, response }] = pushes;
    assert.deepEqual([new URL(url).href, request.headers.get('accept')], [`${ORIGIN}/a?b`, 'x']);
    assert.equal(await (await response).body.text(), 'pushed');
  });

  test('cancels a push on request, and ignores what was on its way', async (t) => {
    const { peer } = await accepting(t, { onPush: (push) => push.cancel() });
    await peer.send(f.pushPromise(1, 2), f.answer(2)).expect(RESET(2, 'CANCEL'));
  });

  test('declines a promise that crossed the cancellation of its request', async (t) => {
    const controller = new AbortController();
    const { peer, pushes } = await accepting(t, { request: { signal: controller.signal } });
    controller.abort();
    await peer.send(f.pushPromise(1, 2), f.answer(2)).expect(RESET(1, 'CANCEL'), RESET(2, 'CANCEL'));
    assert.deepEqual(pushes, []);
  });

  test('refuses pushes beyond maxConcurrentStreams', async (t) => {
    const { peer } = await accepting(t, { maxConcurrentStreams: 1 });
    await peer.send(f.pushPromise(1, 2), f.pushPromise(1, 4)).expect(RESET(4, 'REFUSED_STREAM'));
  });

  test('takes any number of pushes while it has nothing to write', async (t) => {
    const { peer, pushes } = await accepting(t, { maxOverheadFrames: 10 });
    for (let id = 2; id <= 400; id += 2)
      peer.send(f.pushPromise(1, id), f.response(id, 204, {}, { end: true }));
    await peer.expectAlive();
    assert.equal(pushes.length, 200);
  });

  test('closes on a server that keeps pushing and does not read the cancellations', async (t) => {
    const { peer, pending } = await accepting(t, { maxOverheadFrames: 10, onPush: (push) => push.cancel() });
    await peer.stopReading().send(f.pushPromise(1, 2)).take();
    for (let id = 4; id <= 400; id += 2) peer.send(f.pushPromise(1, id));
    await assert.rejects(pending, { code: 'FLOOD', message: /pushes/ });
  });

  test('a push that the server resets fails alone', async (t) => {
    const { peer, pushes, send } = await accepting(t);
    await peer.send(f.pushPromise(1, 2), f.reset(2, 'REFUSED_STREAM')).expect();
    await assert.rejects(pushes[0].response, { message: /REFUSED_STREAM/ });
    send();
    await peer.expect(HEADERS(3));
  });

  for (const [name, fields] of Object.entries({
    'is not safe': { ':method': 'POST' },
    'has a body': { 'content-length': 1 },
    'is for another host': { ':authority': 'other.test' },
    'is for another scheme': { ':scheme': 'https' },
    'has no path': { ':path': undefined },
    'has an invalid field': { Upper: '1' },
  })) {
    test(`resets a promised request that ${name}`, async (t) => {
      const { peer, pushes } = await accepting(t);
      await peer.send(f.pushPromise(1, 2, fields), f.answer(2)).expect(RESET(2, 'PROTOCOL_ERROR'));
      assert.deepEqual(pushes, []);
    });
  }

  for (const [name, frames] of Object.entries({
    'a promise of an odd stream': [f.pushPromise(1, 3)],
    'a promise of a used stream': [f.pushPromise(1, 4), f.pushPromise(1, 2)],
    'a promise on an idle stream': [f.pushPromise(3, 2)],
    'a promise on a finished stream': [f.answer(1), f.pushPromise(1, 2)],
    'a promise on a pushed stream': [f.pushPromise(1, 2), f.response(2), f.pushPromise(2, 4)],
    'DATA on a reserved stream': [f.pushPromise(1, 2), f.data(2, 'x')],
    'WINDOW_UPDATE on a reserved stream': [f.pushPromise(1, 2), f.windowUpdate(2, 1)],
  })) {
    test(`closes on ${name}`, async (t) => {
      await (await accepting(t)).peer.send(frames).expectConnectionError('PROTOCOL_ERROR');
    });
  }
});
