// Turns the `--json` results of one or two runs into an SVG chart of ratios, and prints Markdown tables.
import { readFileSync, writeFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { markdownTables } from './publish/markdown.js';
import { ratioChart } from './publish/svg.js';

const { values, positionals } = parseArgs({ allowPositionals: true, options: { svg: { type: 'string' } } });
if (positionals.length < 1 || positionals.length > 2) {
  console.error('Usage: node bench/chart.js RESULTS.json [RESULTS.json] [--svg FILE]');
  process.exit(2);
}

const runs = positionals.map((file) => JSON.parse(readFileSync(file, 'utf8')));
if (values.svg) writeFileSync(values.svg, ratioChart(runs));
console.log(markdownTables(runs));
