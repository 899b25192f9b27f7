// Writes api-report.md from the built declarations. test/package/api.check.js holds the package to it.
import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { renderReport } from './render.js';
import { faultsOf, readSurface } from './surface.js';

const root = path.join(import.meta.dirname, '../..');
const surface = readSurface(root);
writeFileSync(path.join(root, 'api-report.md'), await renderReport(surface));
for (const fault of faultsOf(surface)) {
  console.error(fault);
  process.exitCode = 1;
}
