// Uses the demo page for twenty seconds and saves the result as docs/demo.png. Run `npm run build` first.
import { writeFileSync } from 'node:fs';
import { startDemo } from '../demo/server.js';
import { launchChromium } from '../test/support/chromium.js';

const MAX_BYTES = 250_000;
/** Each is a position of the slider in MB/s, and the seconds for which it stays there. */
const SPEEDS = [
  [3, 4],
  [12, 5.5],
  [1.5, 6.5],
  [7, 4],
];

const browser = await launchChromium();
const demo = await startDemo();
try {
  const page = await browser.newPage({ ignoreHTTPSErrors: true, viewport: { width: 1248, height: 900 } });
  await page.goto(demo.tlsUrl);
  await page.click('#upload-sample');
  await page.getByText('hashes of noise.bin match').waitFor();
  await page.click('#radio-toggle');
  await page.fill('#message', 'Open the gates');
  await page.press('#message', 'Enter');
  for (const [speed, seconds] of SPEEDS) {
    await page.fill('#speed', String(speed));
    await page.waitForTimeout(seconds * 1000);
  }
  await page.click('h1');
  const png = await page.screenshot({ fullPage: true });
  if (png.length > MAX_BYTES) throw new Error(`The picture has ${png.length} bytes, over ${MAX_BYTES}`);
  writeFileSync(new URL('../docs/demo.png', import.meta.url), png);
} finally {
  await browser.close();
  await demo.close();
}
