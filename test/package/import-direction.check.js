import assert from 'node:assert/strict';
import path from 'node:path';
import { test } from 'node:test';
import { ESLint } from 'eslint';
import tseslint from 'typescript-eslint';
import { ROOT } from './support.js';

// The project's own configuration, so that this fails too if the rule is no longer switched on.
const eslint = new ESLint({ cwd: ROOT, overrideConfig: tseslint.configs.disableTypeChecked });

async function objectionsTo(file, code) {
  const [{ messages }] = await eslint.lintText(code, { filePath: path.join(ROOT, 'src', file) });
  return messages
    .filter(
      ({ ruleId, severity, fatal }) => fatal || (ruleId === 'sluice/import-direction' && severity === 2),
    )
    .map(({ message }) => message);
}

const CASES = [
  ['engine/flow/a.ts', '../message/b.js'],
  ['engine/http2/hpack/a.ts', '../b.js'],
  ['kit/sse/a.ts', '../../index.js'],
  ['kit/wire/a.ts', '../../engine/http1/b.js'],
  ['cli/a.ts', '../kit/files/index.js'],
  ['engine/flow/a.ts', 'node:net'],
  ['engine/flow/a.ts', '../client/b.js', 'engine/flow may not import engine/client.'],
  ['engine/http1/a.ts', '../http2/b.js', 'engine/http1 may not import engine/http2.'],
  ['index.ts', './kit/sse/index.js', 'index may not import kit.'],
  ['kit/sse/a.ts', '../../cli/b.js', 'kit may not import cli.'],
  ['kit/sse/a.ts', '../../engine/flow/b.js', 'kit uses the public API only.'],
  ['cli/a.ts', '../engine/flow/b.js', 'cli uses the public API only.'],
  ['kit/sse/a.ts', '../../elsewhere/b.js', 'Every source file belongs to a layer.'],
  ['kit/sse/a.ts', '../../index-of-things.js', 'Every source file belongs to a layer.'],
  ['kit/sse/a.ts', '#dist/engine/flow/b.js', 'Source files import each other by relative path.'],
  ['engine/flow/a.ts', 'sluice-http/sse', 'Source files import each other by relative path.'],
  ...['node:http', 'https', 'node:http2', 'undici/lib/a.js'].map((name) => [
    'kit/sse/a.ts',
    name,
    `Sluice runs on its own engines, not on ${name}.`,
  ]),
];

for (const [file, specifier, objection] of CASES) {
  test(`${file} ${objection ? 'may not' : 'may'} import ${specifier}, in any form`, async () => {
    const forms = [
      `import '${specifier}';`,
      `import type { A } from '${specifier}';`,
      `export * from '${specifier}';`,
      `export { b } from '${specifier}';`,
      `await import('${specifier}');`,
      `type C = import('${specifier}').C;`,
    ];
    assert.deepEqual(await objectionsTo(file, forms.join('\n')), objection ? forms.map(() => objection) : []);
  });
}
