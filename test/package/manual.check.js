import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { test } from 'node:test';
import { brokenLinksOf, readPage, sampleErrorsOf, samplesOf } from './markdown.js';
import { ROOT, folderWith } from './support.js';

const names = [...readdirSync(ROOT), ...readdirSync(`${ROOT}/docs`).map((name) => `docs/${name}`)];
const pages = await Promise.all(
  names
    .filter((name) => name.endsWith('.md') && name !== 'api-report.md')
    .map((name) => readPage(ROOT, name)),
);

const FAULTY = `# A \`title(x)\`, twice

## A \`title(x)\`, twice

[here](#a-titlex-twice-1), [there](other.md#other), [away](https://example.com/none), \`[code](none.md)\`

[no file](none.md), [no anchor](other.md#a-titlex-twice), <img src="none.png" />

- In a list:

  \`\`\`ts
  import { serve } from 'sluice-http';
  await serve({ port: '80' }, () => ({}));
  \`\`\`
`;
const faulty = await readPage(folderWith({ 'faulty.md': FAULTY, 'other.md': '# Other' }), 'faulty.md');

test('every sample compiles against the built package', (t) => {
  const samples = pages.flatMap(samplesOf);
  t.diagnostic(`${samples.length} samples on ${pages.length} pages`);
  assert.notEqual(samples.length, 0);
  // The faulty one shares the compiler run, and shows that an error is found and placed.
  const [planted, ...errors] = sampleErrorsOf([...samplesOf(faulty), ...samples]);
  assert.equal(planted, "faulty.md:13: Type 'string' is not assignable to type 'number'.");
  assert.ok(errors.length === 0, errors.join('\n'));
});

test('every relative link and anchor leads somewhere', async () => {
  assert.deepEqual((await Promise.all(pages.map(brokenLinksOf))).flat(), []);
});

test('a broken link is found and placed', async () => {
  assert.deepEqual(await brokenLinksOf(faulty), [
    'faulty.md:7: none.md',
    'faulty.md:7: other.md#a-titlex-twice',
    'faulty.md:7: none.png',
  ]);
});
