// The tables of the docs page: one for each family of scenarios, with the runs side by side.
import { formatMust, formatNumber, formatRatio, formatValue } from '../harness/report.js';
import { SUBJECT } from '../harness/rounds.js';
import { nodeName, rowsOf } from './rows.js';

const familyOf = ({ scenario }) => scenario.name.split('-')[0];

/** Sluice's figure, then the peer's in the same unit, then their ratio. */
function figuresCell(metric, peer) {
  const ours = metric?.contenders[SUBJECT];
  if (ours === undefined) return '';
  const theirs = peer === SUBJECT ? undefined : metric.contenders[peer];
  return [
    formatValue(ours.value, metric.unit),
    theirs ? ` vs ${formatNumber(theirs.value.median)}` : '',
    ours.ratio ? `: ${formatRatio(ours.ratio)}` : '',
    metric.verdict === 'MISSED' ? ' **missed**' : '',
  ].join('');
}

function referencesCell({ scenario, metric, perRun }) {
  const names = Object.keys(metric.contenders).filter((name) => name !== SUBJECT && name !== scenario.peer);
  const figuresOf = (name) => perRun.flatMap((each) => each?.contenders[name]?.value ?? []);
  return names
    .map(
      (name) =>
        `${name} ${figuresOf(name)
          .map(({ median }) => formatNumber(median))
          .join(' / ')}`,
    )
    .join('; ');
}

function workCell({ title, peer }, metric) {
  return peer !== SUBJECT && peer in metric.contenders ? `${title}, vs \`${peer}\`` : title;
}

function familyTable(family, rows, runs) {
  const body = rows.map((row, index) => [
    rows[index - 1]?.scenario === row.scenario ? '' : workCell(row.scenario, row.metric),
    row.metric.label,
    formatMust(row.metric),
    ...row.perRun.map((metric) => figuresCell(metric, row.scenario.peer)),
    referencesCell(row),
  ]);
  const head = ['Work', 'Measure', 'Target', ...runs.map(nodeName), 'For scale'];
  const isFilled = (_, column) => body.some((cells) => cells[column] !== '');
  const lines = [head, head.map(() => '---'), ...body].map(
    (cells) => `| ${cells.filter(isFilled).join(' | ')} |`,
  );
  return `### ${family}\n\n${lines.join('\n')}`;
}

export function markdownTables(runs) {
  const sources = runs.map((run) => `- Node ${run.node} on ${run.machine}, ${run.date.slice(0, 10)}`);
  const failures = runs.flatMap((run) =>
    run.scenarios
      .filter((scenario) => scenario.failures.length > 0)
      .map(({ name }) => `- **A contender failed** in \`${name}\` on ${nodeName(run)}`),
  );
  // The share of the core is for judging a run as it happens.
  const rows = rowsOf(runs).filter(({ metric }) => metric.key !== 'busy');
  const tables = [...new Set(rows.map(familyOf))].map((family) =>
    familyTable(
      family,
      rows.filter((row) => familyOf(row) === family),
      runs,
    ),
  );
  return [[...sources, ...failures].join('\n'), ...tables].join('\n\n');
}
