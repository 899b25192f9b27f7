// The demo page, used as a visitor would use it, in Chromium.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import { startDemo } from '../../demo/server.js';
import { launchChromium } from '../support/chromium.js';

const WAIT_MS = 60_000;
const MARKUP = '<img src=x onerror=alert(1)> & Größe';

let browser;
let demo;

before(async () => {
  browser = await launchChromium();
  demo = await startDemo();
});
after(() => Promise.all([browser?.close(), demo?.close()]));

/** Runs `use` on a fresh page, which must log no error and fetch nothing from elsewhere. */
async function visit(url, use, { expectedErrors, ...options } = {}) {
  const page = await browser.newPage({ ignoreHTTPSErrors: true, ...options });
  const errors = [];
  page.setDefaultTimeout(WAIT_MS);
  page.on('pageerror', (error) => errors.push(error.message));
  page.on('console', (message) => {
    if (message.type() === 'error' && !expectedErrors?.test(message.text())) errors.push(message.text());
  });
  page.on('request', (request) => request.url().startsWith(`${url}/`) || errors.push(request.url()));
  try {
    await page.goto(url);
    await use(page);
    assert.deepEqual(errors, []);
  } finally {
    await page.close();
  }
}

const shows = (page, selector, hasText) => page.locator(selector, { hasText }).first().waitFor();
const protocolOf = (page) =>
  page.evaluate(() => performance.getEntriesByType('navigation')[0].nextHopProtocol);

/** Waits until a property of an element is a number within the bounds. */
async function reaches(page, selector, property, least, most = Number.MAX_VALUE) {
  const element = await page.$(selector);
  await page.waitForFunction(
    ([element, property, least, most]) => {
      const value = parseFloat(element[property]);
      return value >= least && value <= most;
    },
    [element, property, least, most],
  );
}

test('the page comes over HTTP/2 under TLS', () =>
  visit(demo.tlsUrl, async (page) => {
    assert.match(page.url(), /^https:/);
    assert.equal(await protocolOf(page), 'h2');
    await shows(page, '#protocol', 'HTTP/2 over TLS');
  }));

test('the cleartext address needs no exception, and links to the other', () =>
  visit(
    demo.cleartextUrl,
    async (page) => {
      assert.equal(await protocolOf(page), 'http/1.1');
      await shows(page, '#protocol', 'HTTP/1.1 in cleartext');
      assert.equal(await page.getAttribute('#tls-link', 'href'), `${demo.tlsUrl}/`);
    },
    { ignoreHTTPSErrors: false },
  ));

test('a message reaches an open page and a later one, as text', () =>
  visit(demo.tlsUrl, async (reader) => {
    await shows(reader, '#events li', 'A page opened on HTTP/2');
    await visit(demo.cleartextUrl, async (writer) => {
      await writer.fill('#message', MARKUP);
      await writer.press('#message', 'Enter');
      await shows(reader, '#events li', MARKUP);
    });
    assert.equal(await reader.locator('#events img').count(), 0);
    await visit(demo.tlsUrl, (latecomer) => shows(latecomer, '#events li', MARKUP));
  }));

for (const address of ['tlsUrl', 'cleartextUrl']) {
  test(`an upload to ${address} shows the server part-way, and ends with a matching hash`, (t) =>
    visit(demo[address], async (page) => {
      const buffer = Buffer.alloc(12e6, 'seventeen letters');
      const name = `${MARKUP}.bin`;
      const folder = mkdtempSync(join(tmpdir(), 'sluice-demo-'));
      t.after(() => rmSync(folder, { recursive: true }));
      writeFileSync(join(folder, name), buffer);
      const partWay = reaches(page, '#consumed', 'value', 0.01, 0.99);
      await page.setInputFiles('#upload-file', join(folder, name));
      await partWay;
      await shows(page, '#upload-status', `hashes of ${name} match`);
      const sha256 = createHash('sha256').update(buffer).digest('hex');
      assert.equal(await page.textContent('#server-hash'), sha256);
      assert.equal(await page.textContent('#browser-hash'), sha256);
      assert.equal(await page.textContent('#consumed-text'), '12.0 MB of 12.0 MB');
      await shows(page, '#events li', `12,000,000 bytes of ${name}`);
    }));
}

test('an upload can be cancelled from the keyboard, and an empty file sent after it', () =>
  visit(demo.tlsUrl, async (page) => {
    await page.press('#upload-sample', 'Enter');
    await reaches(page, '#consumed', 'value', 0.01);
    await page.keyboard.press('Enter');
    await shows(page, '#upload-status', 'Cancelled');
    await page.setInputFiles('#upload-file', {
      name: 'empty',
      mimeType: 'text/plain',
      buffer: Buffer.alloc(0),
    });
    await shows(page, '#upload-status', 'hashes of empty match');
  }));

test('audio plays, for a late joiner too', () => {
  async function listen(page) {
    await page.click('#radio-toggle');
    await reaches(page, '#audio', 'currentTime', 1);
    await page.locator('#spectrum i[style*="--level: 0."]').first().waitFor({ state: 'attached' });
  }
  return visit(demo.tlsUrl, async (first) => {
    await listen(first);
    await visit(demo.cleartextUrl, listen);
    await shows(first, '#events li', '2 listening');
    // Beyond the opening burst.
    await reaches(first, '#audio', 'currentTime', 6);
  });
});

test('the slider sets the measured rate, and at zero the window closes', () =>
  visit(demo.tlsUrl, async (page) => {
    await page.fill('#speed', '1');
    await reaches(page, '#rate', 'textContent', 0.7, 1.3);
    await page.fill('#speed', '8');
    await reaches(page, '#rate', 'textContent', 5, 9);
    await page.press('#speed', 'Home');
    await reaches(page, '#rate', 'textContent', 0, 0);
    await shows(page, '#window', /^0 B$/);
    await shows(page, '#buffer', /[kM]B$/);
    await shows(page, '#sender-state', 'Waiting for the window');
    assert.equal(await page.locator('#room-plot path.area').count(), 2);
  }));

test('the download gets its non-ASCII name', () =>
  visit(demo.tlsUrl, async (page) => {
    await page.fill('#download-name', 'Écluse 水門 100% шлюз');
    const [download] = await Promise.all([
      page.waitForEvent('download'),
      page.press('#download-name', 'Enter'),
    ]);
    assert.equal(download.suggestedFilename(), 'Écluse 水門 100% шлюз.wav');
    const wav = readFileSync(await download.path());
    assert.equal(wav.toString('latin1', 0, 4), 'RIFF');
    assert.equal(wav.readUInt32LE(4), wav.length - 8);
  }));

test('nothing overflows a narrow screen', () =>
  visit(
    demo.cleartextUrl,
    async (page) => {
      await page.fill('#message', 'w'.repeat(200));
      await page.press('#message', 'Enter');
      await shows(page, '#events li', 'w'.repeat(200));
      await shows(page, '#rate', 'MB/s');
      const overflowing = await page.$$eval('html, .card, .stages li, .log', (elements) =>
        elements.filter((each) => each.scrollWidth > each.clientWidth).map((each) => each.id || each.tagName),
      );
      assert.deepEqual(overflowing, []);
    },
    { viewport: { width: 320, height: 640 } },
  ));

test('the page says so when the server has gone', async (t) => {
  const brief = await startDemo();
  t.after(() => brief.close());
  await visit(
    brief.tlsUrl,
    async (page) => {
      await shows(page, '#rate', 'MB/s');
      await brief.close();
      await shows(page, '#transfer-status', 'shutting down');
      await shows(page, '#feed-status', 'disconnected');
      await page.click('#upload-sample');
      await shows(page, '#upload-status', 'cannot be reached');
      await page.click('#radio-toggle');
      await shows(page, '#radio-status', 'cannot be played');
    },
    { expectedErrors: /ERR_CONNECTION_REFUSED/ },
  );
});
