import assert from 'node:assert/strict';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { inMemory, settled, tap } from '../support/memory-setup.js';
import { http1, onBothProtocols } from '../support/setups.js';

/** A callback server whose calls are recorded, and then passed to `hooks` with the response channel. */
async function recording(t, setup, hooks) {
  const calls = [];
  const exchanges = () => {
    let channel;
    const callback = (name, result) => (argument) => {
      calls.push(argument?.code ? `${name} ${argument.code}` : name);
      return hooks[name]?.(channel, argument) ?? result;
    };
    return {
      requestReceived(head, given) {
        channel = given;
        if (callback('requestReceived')(head) === 'discard') return undefined;
        const [consume, streamEnd, failed] = ['consume', 'streamEnd', 'consumerFailed'].map((name) =>
          callback(name),
        );
        return { initCapacity: callback('initCapacity', Infinity), consume, streamEnd, failed };
      },
      responseCompleted: callback('responseCompleted'),
      failed: callback('failed'),
      releaseResources: callback('releaseResources'),
    };
  };
  return { calls, ...(await inMemory(t, setup, { exchanges })) };
}

const WHOLE = [
  'requestReceived',
  'initCapacity',
  'consume',
  'streamEnd',
  'responseCompleted',
  'releaseResources',
];
const POST = { method: 'POST', body: 'data' };
const respond = (channel) => channel.respond({ body: 'ok' });

onBothProtocols((setup) => {
  for (const moment of ['requestReceived', 'consume', 'streamEnd']) {
    test(`callbacks come in order when it responds in ${moment}`, async (t) => {
      const { calls, send } = await recording(t, setup, { [moment]: respond });
      assert.equal(await (await send('/', POST)).body.text(), 'ok');
      await settled();
      assert.deepEqual(calls, WHOLE);
    });
  }

  for (const [index, name] of WHOLE.slice(0, 4).entries()) {
    test(`a throw from ${name} gets 500, one failure and one release`, async (t) => {
      const { calls, send, server } = await recording(t, setup, { [name]: () => assert.fail('thrown') });
      assert.equal((await send('/', POST)).status, 500);
      const own = calls.filter((call) => !call.startsWith('consumerFailed'));
      assert.deepEqual(own, [...WHOLE.slice(0, index + 1), 'failed CALLBACK_FAILED', 'releaseResources']);
      assert.deepEqual(
        server.errors.map(({ code }) => code),
        ['CALLBACK_FAILED'],
      );
    });
  }

  test('a throw after the outcome goes to the error hook', async (t) => {
    const hooks = { streamEnd: respond, responseCompleted: () => assert.fail('late') };
    const { calls, send, server } = await recording(t, setup, hooks);
    assert.equal((await send('/', POST)).status, 200);
    assert.deepEqual([calls, server.errors.map(({ cause }) => cause.message)], [WHOLE, ['late']]);
  });

  test('a consumer returned after a cancel hears of it before the release', async (t) => {
    const { calls, send } = await recording(t, setup, { requestReceived: (channel) => channel.cancel() });
    await assert.rejects(send('/', POST), { processed: 'maybe' });
    assert.deepEqual(calls.slice(-3), ['consumerFailed ABORTED', 'failed ABORTED', 'releaseResources']);
  });

  test('a second response throws, and its body is closed', async (t) => {
    const body = tap();
    const requestReceived = (channel) => {
      respond(channel);
      assert.throws(() => channel.respond({ body }), { code: 'INVALID_ARGUMENT' });
    };
    const { calls, send } = await recording(t, setup, { requestReceived });
    assert.equal(await (await send('/', POST)).body.text(), 'ok');
    assert.deepEqual([calls, body.closedBy.code], [WHOLE, 'BODY_DISCARDED']);
  });

  test('of a response and one made by its own body function, only one is sent', async (t) => {
    const outer = tap();
    const requestReceived = (channel) =>
      channel.respond({ status: 201, body: () => (respond(channel), outer) });
    const { send } = await recording(t, setup, { requestReceived });
    for (let i = 0; i < 2; i++) assert.equal(await (await send('/', POST)).body.text(), 'ok');
    assert.equal(outer.closedBy.code, 'BODY_DISCARDED');
  });

  const tunnels = { CONNECT: [{ method: 'CONNECT' }, {}] };
  const upgrade = { headers: { upgrade: 'echo' } };
  if (setup === http1) tunnels.upgrade = [upgrade, { status: 101, ...upgrade }];
  for (const [kind, [request, reply]] of Object.entries(tunnels)) {
    for (const [when, schedule] of Object.entries({ 'at once': (task) => task(), later: setImmediate })) {
      for (const choice of ['discard', 'consume']) {
        test(`${kind} is tunnelled when accepted ${when}, with the choice to ${choice} the body`, async (t) => {
          const requestReceived = (channel) => {
            schedule(() => channel.respond({ ...reply, tunnel: (socket) => socket.pipe(socket) }));
            return choice;
          };
          const { calls, send } = await recording(t, setup, { requestReceived });
          assert.equal(await text((await send('/', request)).tunnel.end('hello')), 'hello');
          await settled();
          const consumed = choice === 'consume' ? ['initCapacity', 'streamEnd'] : [];
          assert.deepEqual(calls, ['requestReceived', ...consumed, 'responseCompleted', 'releaseResources']);
        });
      }
    }
  }
});
