// Writes results as text.

/** Three significant digits. A time that never came is Infinity, which JSON stores as null. */
export function formatNumber(value) {
  if (value === Infinity || value === null) return 'never';
  return value.toLocaleString('en-US', { maximumSignificantDigits: 3 });
}

export function formatValue({ median }, unit) {
  if (!Number.isFinite(median)) return formatNumber(median);
  return `${formatNumber(median)}${/^(?:[×%/]|$)/.test(unit) ? '' : ' '}${unit}`;
}

function formatRange({ min, max }) {
  return min === max ? '' : ` (${formatNumber(min)}–${formatNumber(max)})`;
}

export function formatRatio(ratio) {
  return ratio ? formatValue(ratio, '×') + formatRange(ratio) : '';
}

export function formatMust({ must, unit }) {
  if (!must) return '';
  if (must.ratio !== undefined) return `${must.ratio}×`;
  const [sign, bound] = must.atMost === undefined ? ['≥', must.atLeast] : ['≤', must.atMost];
  return `${sign} ${formatValue({ median: bound }, unit)}`;
}

function metricLines(metric) {
  return Object.entries(metric.contenders).map(([name, { value, ratio }], index) => {
    const first = index === 0;
    const cells = [
      (first ? metric.label : '').padEnd(32),
      name.padEnd(16),
      (formatValue(value, metric.unit) + formatRange(value)).padEnd(33),
      formatRatio(ratio).padEnd(19),
      first && metric.must ? `must reach ${formatMust(metric)}  ${metric.verdict ?? ''}` : '',
    ];
    return `  ${cells.join(' ')}`.trimEnd();
  });
}

export function formatScenario({ name, title, elapsedSeconds, metrics, failures }) {
  return [
    `${name}: ${title} [${elapsedSeconds.toFixed(0)} s]`,
    ...metrics.flatMap(metricLines),
    ...failures.map((failure) => `  FAILED ${failure}`),
    '',
  ].join('\n');
}

export function formatTotals(scenarios) {
  const judged = scenarios.flatMap(({ name, metrics }) =>
    metrics.filter(({ verdict }) => verdict).map((metric) => ({ name, ...metric })),
  );
  const missed = judged.filter(({ verdict }) => verdict !== 'met');
  const seconds = scenarios.reduce((sum, { elapsedSeconds }) => sum + elapsedSeconds, 0);
  return [
    `${judged.length - missed.length} of ${judged.length} targets met, in ${seconds.toFixed(0)} s.`,
    ...missed.map(({ name, label }) => `  MISSED ${name}: ${label}`),
    ...scenarios.filter(({ failures }) => failures.length > 0).map(({ name }) => `  FAILED ${name}`),
  ].join('\n');
}
