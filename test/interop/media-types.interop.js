import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { formatMediaType, parseMediaType } from 'sluice-http/headers';
import { vectorPath } from '../support/vectors.js';

test('media types match all 955 web-platform-tests cases', () => {
  const cases = ['mime-types.json', 'generated-mime-types.json']
    .flatMap((file) => JSON.parse(readFileSync(vectorPath('wpt', file), 'utf8')))
    .filter((entry) => typeof entry !== 'string');
  assert.equal(cases.length, 955);
  for (const { input, output } of cases) {
    const label = JSON.stringify(input);
    if (output === null) assert.throws(() => parseMediaType(input), { code: 'INVALID_HEADER' }, label);
    else assert.equal(formatMediaType(parseMediaType(input)), output, label);
  }
});
