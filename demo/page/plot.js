// A plot against time that scrolls left. Values are in millions: MB or MB/s.
export const SPAN_MS = 20_000;

const TIME_TICK_MS = 5000;
const MARGIN = { top: 10, right: 2, bottom: 38, left: 32 };

function svgElement(name, attributes, text = '') {
  const element = document.createElementNS('http://www.w3.org/2000/svg', name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return element;
}

/** A round step that covers `peak` in at most five. */
function stepFor(peak) {
  const magnitude = 10 ** Math.floor(Math.log10(peak / 5));
  return magnitude * [1, 2, 3, 5, 10].find((factor) => 5 * factor * magnitude >= peak);
}

/**
 * Redraws `svg`. A series has a `className`, a `value` of each sample, and for an area a `floor` too.
 * The scale reaches `leastPeak`, or further if the values do.
 */
export function drawPlot(svg, samples, { series, leastPeak }) {
  const { width, height } = svg.getBoundingClientRect();
  const [left, right, bottom] = [MARGIN.left, width - MARGIN.right, height - MARGIN.bottom];
  const peak = Math.max(leastPeak, ...series.flatMap(({ value }) => samples.map((each) => value(each) || 0)));
  const step = stepFor(peak);
  const top = Math.ceil(peak / step) * step;
  const x = (ageMs) => right - (ageMs / SPAN_MS) * (right - left);
  const y = (value) => bottom - (value / top) * (bottom - MARGIN.top);
  const label = (text, x, y, anchor) => svgElement('text', { x, y, 'text-anchor': anchor }, text);

  const parts = [label('seconds ago', (left + right) / 2, height - 4, 'middle')];
  for (let value = 0; value <= top; value += step) {
    parts.push(svgElement('path', { class: 'grid', d: `M${left},${y(value)}H${right}` }));
    parts.push(label(value / 1e6, left - 8, y(value) + 4, 'end'));
  }
  for (let ageMs = 0; ageMs <= SPAN_MS; ageMs += TIME_TICK_MS) {
    parts.push(svgElement('path', { class: 'grid', d: `M${x(ageMs)},${bottom}v4` }));
    parts.push(label(ageMs / 1000, x(ageMs), bottom + 17, ageMs === 0 ? 'end' : 'middle'));
  }
  if (samples.length === 0)
    parts.push(label('No measurements yet', (left + right) / 2, y(top / 2) + 4, 'middle'));

  const nowMs = samples.at(-1)?.elapsedMs;
  for (const { className, value, floor } of series) {
    const known = samples.filter((sample) => Number.isFinite(value(sample)));
    if (known.length === 0) continue;
    const points = (read) => known.map((sample) => `${x(nowMs - sample.elapsedMs)},${y(read(sample))}`);
    const outline = floor ? [...points(value), ...points(floor).reverse()] : points(value);
    parts.push(svgElement('path', { class: className, d: `M${outline.join('L')}` }));
  }
  svg.replaceChildren(...parts);
}
