// The tables of the docs page.
import { formatMust, formatRatio, formatValue } from '../harness/report.js';
import { SUBJECT } from '../harness/rounds.js';
import { nodeName, rowsOf } from './rows.js';

function table(heading, head, body) {
  const lines = [head, head.map(() => '---'), ...body].map((cells) => `| ${cells.join(' | ')} |`);
  return `### ${heading}\n\n${lines.join('\n')}`;
}

function valueCell(metric, contender) {
  const value = metric?.contenders[contender]?.value;
  return value ? formatValue(value, metric.unit) : '';
}

const ratioCell = (metric) => formatRatio(metric?.contenders[SUBJECT]?.ratio);
const missNote = (metric) => (metric?.verdict === 'MISSED' ? ' **missed**' : '');

function headlineTable(runs, rows) {
  const body = rows
    .filter(({ metric }) => metric.must?.ratio)
    .map(({ scenario, metric, perRun }) => [
      scenario.title,
      `\`${scenario.peer}\``,
      formatMust(metric),
      ...perRun.map((each) => ratioCell(each) + missNote(each)),
    ]);
  return table('Ratios', ['Work', 'Peer', 'Target', ...runs.map(nodeName)], body);
}

/** Every figure of one family of scenarios, such as `server` or `link`, in one run. */
function detailTable(heading, rows) {
  const body = rows.map(({ scenario, metric }, index) => {
    const others = Object.keys(metric.contenders).filter(
      (name) => name !== SUBJECT && name !== scenario.peer,
    );
    return [
      rows[index - 1]?.scenario === scenario ? '' : scenario.title,
      metric.label,
      valueCell(metric, SUBJECT) + missNote(metric),
      valueCell(metric, scenario.peer),
      ratioCell(metric),
      formatMust(metric),
      others.map((name) => `${name} ${valueCell(metric, name)}`).join(', '),
    ];
  });
  const head = ['Work', 'Measure', 'Sluice', 'Peer', 'Ratio', 'Target', 'For scale'];
  const filled = (_, column) => body.some((cells) => cells[column] !== '');
  return table(
    heading,
    head.filter(filled),
    body.map((cells) => cells.filter(filled)),
  );
}

function detailTables(run) {
  const rows = rowsOf([run]);
  const familyOf = ({ scenario }) => scenario.name.split('-')[0];
  return [...new Set(rows.map(familyOf))].map((family) => {
    const members = rows.filter((row) => familyOf(row) === family);
    return detailTable(`${family}, ${nodeName(run)}`, members);
  });
}

export function markdownTables(runs) {
  const sources = runs.map((run) => `- Node ${run.node} on ${run.machine}, ${run.date.slice(0, 10)}`);
  const failures = runs.flatMap((run) =>
    run.scenarios
      .filter((scenario) => scenario.failures.length > 0)
      .map(({ name }) => `- **A contender failed** in \`${name}\` on ${nodeName(run)}`),
  );
  const notes = [...sources, ...failures].join('\n');
  return [notes, headlineTable(runs, rowsOf(runs)), ...runs.flatMap(detailTables)].join('\n\n');
}
