import assert from 'node:assert/strict';
import { test } from 'node:test';
import { chromium } from 'playwright-core';
import { EventHub } from 'sluice-http/sse';
import { until } from '../support/events.js';
import { requireProgram } from '../support/peers.js';
import { http1, http2Tls } from '../support/setups.js';

const PAGE = `<script>
  const heard = [];
  const source = new EventSource('/events');
  for (const name of ['message', 'note'])
    source.addEventListener(name, ({ type, data, lastEventId }) => heard.push([type, data, lastEventId]));
</script>`;

for (const setup of [http1, http2Tls]) {
  test(`Chromium's EventSource is dropped, resumes and misses nothing, on ${setup.name}`, async (t) => {
    const browser = await chromium.launch({ executablePath: requireProgram('chromium', 'chromium') });
    t.after(() => browser.close());
    const hub = new EventHub({ retryMs: 10 });
    const replies = [];
    const server = await setup.serve(t, (request) => {
      if (request.path !== '/events') return { headers: { 'content-type': 'text/html' }, body: PAGE };
      assert.equal(request.version, setup.version);
      replies.push(hub.subscribe(request));
      return replies.at(-1);
    });
    const page = await browser.newPage({ ignoreHTTPSErrors: true });
    await page.goto(server.url);
    await until(() => replies.length === 1);

    const forgery = 'é\n\nevent: note\nid: 9\ndata: x';
    const first = await hub.publish(forgery);
    await page.waitForFunction('heard.length === 1');
    replies[0].body.abort(new Error('cut off by the test'));
    const second = await hub.publish({ event: 'note', data: 'while away' });
    await page.waitForFunction('heard.length === 2');
    assert.deepEqual(await page.evaluate('heard'), [
      ['message', forgery, first],
      ['note', 'while away', second],
    ]);
    assert.equal(replies.length, 2);
  });
}
