// A bar chart of Sluice's ratio to the peer, for the engine's rates.
import { formatValue } from '../harness/report.js';
import { SUBJECT } from '../harness/rounds.js';
import { nodeName, rowsOf } from './rows.js';

const CHARTED = /^(?:server|client|bulk)-/;
const WIDTH = 900;
const PLOT = { left: 390, right: 840, top: 76 };
const BAR_HEIGHT = 14;
const ROW_HEIGHT = 38;
const RUN_COLOURS = ['#1f6fb2', '#e08a2e'];
const INK = '#1f2328';
const FAINT = '#656d76';

const escapeText = (content) => content.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
const text = (x, y, content, attributes = '') =>
  `<text x="${x}" y="${y}" ${attributes}>${escapeText(content)}</text>`;
const box = (x, y, width, height, fill) =>
  `<rect x="${x}" y="${y}" width="${width}" height="${height}" fill="${fill}"/>`;
const ratioOf = (metric) => metric?.contenders[SUBJECT]?.ratio;

/** A linear scale from 0 with at most ten round steps. */
function scaleFor(largest) {
  const magnitude = 10 ** Math.max(0, Math.floor(Math.log10(largest / 10)));
  const step = [1, 2, 5, 10].map((factor) => factor * magnitude).find((size) => largest / size <= 10);
  const steps = Math.ceil(largest / step);
  return {
    ticks: Array.from({ length: steps }, (_, index) => (index + 1) * step),
    x: (ratio) => Math.round(PLOT.left + ((PLOT.right - PLOT.left) * ratio) / (steps * step)),
  };
}

function drawAxis({ ticks, x }, bottom) {
  return [...new Set([1, ...ticks])].flatMap((tick) => [
    box(x(tick), PLOT.top, 1, bottom - PLOT.top, tick === 1 ? INK : '#e4e7eb'),
    text(x(tick), bottom + 16, `${tick}×`, `text-anchor="middle" fill="${FAINT}"`),
  ]);
}

function drawLegend(runs) {
  return runs.flatMap((run, index) => {
    const x = PLOT.left + index * 100;
    return [box(x, 50, 12, 12, RUN_COLOURS[index]), text(x + 18, 60, nodeName(run))];
  });
}

function drawRow({ scenario, perRun }, index, { x }) {
  const middle = PLOT.top + (index + 0.5) * ROW_HEIGHT;
  const bars = perRun.map(ratioOf).flatMap((ratio, run) => {
    if (!ratio) return [];
    const top = middle + (run - perRun.length / 2) * BAR_HEIGHT;
    return [
      box(PLOT.left, top, x(ratio.median) - PLOT.left, BAR_HEIGHT - 1, RUN_COLOURS[run]),
      text(x(Math.max(ratio.median, 1)) + 6, top + 11, formatValue(ratio, '×')),
    ];
  });
  return [
    text(PLOT.left - 12, middle - 2, scenario.title, 'text-anchor="end" font-size="13"'),
    text(
      PLOT.left - 12,
      middle + 12,
      `against ${scenario.peer}`,
      `text-anchor="end" font-size="11" fill="${FAINT}"`,
    ),
    ...bars,
  ];
}

export function ratioChart(runs) {
  const rows = rowsOf(runs).filter(
    ({ scenario, metric, perRun }) =>
      CHARTED.test(scenario.name) && metric.must?.ratio && perRun.some(ratioOf),
  );
  if (rows.length === 0)
    throw new Error(
      'Nothing to chart: no server, client or bulk scenario has results for both Sluice and its peer.',
    );
  const scale = scaleFor(
    Math.max(1, ...rows.flatMap(({ perRun }) => perRun.map((each) => ratioOf(each)?.median ?? 0))),
  );
  const bottom = PLOT.top + rows.length * ROW_HEIGHT;
  const height = bottom + 32;
  const title = 'Sluice against its peers: median ratio, longer is better, 1× is a tie';
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}"`,
    `  role="img" font-family="Helvetica, Arial, sans-serif" font-size="12" fill="${INK}">`,
    `<title>${title}</title>`,
    box(0, 0, WIDTH, height, '#fff'),
    text(WIDTH / 2, 30, title, 'text-anchor="middle" font-size="16" font-weight="bold"'),
    ...drawLegend(runs),
    ...drawAxis(scale, bottom),
    ...rows.flatMap((row, index) => drawRow(row, index, scale)),
    '</svg>\n',
  ].join('\n');
}
