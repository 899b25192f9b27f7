// Shows a transfer's samples as figures and plots.
import { drawPlot, SPAN_MS } from './plot.js';
import { $, formatBytes } from './shared.js';

/** Bytes come in bursts, one for each round trip, so a rate is taken over several. */
const RATE_SPAN_MS = 500;
const RECENT_SAMPLES = 10;

const WAITS = {
  consumer: 'Sets the pace',
  peer: 'Waiting for the link',
  window: 'Waiting for the window',
  socket: 'Waiting for the socket',
  producer: 'Waiting for its source',
};

const RATE_PLOT = {
  leastPeak: 15e6,
  series: [
    { className: 'area rate', value: (sample) => sample.consumedRate, floor: () => 0 },
    { className: 'line arrived', value: (sample) => sample.arrivedRate },
    { className: 'line rate', value: (sample) => sample.consumedRate },
    { className: 'dashed', value: (sample) => sample.speed },
  ],
};

const buffered = (sample) => sample.bytesBuffered;
const ROOM_PLOT = {
  leastPeak: 0.4e6,
  series: [
    { className: 'area window', value: (sample) => sample.bytesBuffered + sample.window, floor: buffered },
    { className: 'area buffer', value: buffered, floor: () => 0 },
    { className: 'dashed', value: (sample) => sample.allowance },
  ],
};

let samples = [];

export function clearSamples() {
  samples = [];
  for (const field of document.querySelectorAll('.stages p')) {
    field.textContent = field.matches('.figure') ? '–' : '';
  }
  drawPlots();
}

export function addSample(sample) {
  const earlier = samples.findLast(({ elapsedMs }) => elapsedMs <= sample.elapsedMs - RATE_SPAN_MS);
  const rateOf = (counter) =>
    earlier && ((sample[counter] - earlier[counter]) * 1000) / (sample.elapsedMs - earlier.elapsedMs);
  samples = samples.filter(({ elapsedMs }) => elapsedMs >= sample.elapsedMs - SPAN_MS);
  samples.push({ ...sample, consumedRate: rateOf('bytesConsumed'), arrivedRate: rateOf('bytesReceived') });
  showFigures(samples.at(-1));
  drawPlots();
}

function showFigures({ bytesSent, window, roundTripMs, bytesBuffered, allowance, consumedRate }) {
  const show = (id, value, format) => value !== undefined && ($(id).textContent = format(value));
  show('sent', bytesSent, (bytes) => `${formatBytes(bytes)} sent`);
  show('window', window, formatBytes);
  show('round-trip', roundTripMs, (ms) => `Round trip: ${Math.round(ms)} ms`);
  show('buffer', bytesBuffered, formatBytes);
  show('allowance', allowance, (bytes) => `Last allowance: ${formatBytes(bytes)}`);
  show('rate', consumedRate, (rate) => `${(rate / 1e6).toFixed(1)} MB/s`);
  show('sender-state', usual('senderWaitsFor'), (party) => WAITS[party] ?? '');
  show('receiver-state', usual('receiverWaitsFor'), (party) => WAITS[party] ?? '');
}

/** The commonest recent value, since the latest flickers too fast to read. */
function usual(field) {
  const values = samples.slice(-RECENT_SAMPLES).map((sample) => sample[field]);
  const count = (value) => values.filter((other) => other === value).length;
  return values.reduce((best, value) => (count(value) > count(best) ? value : best));
}

function drawPlots() {
  drawPlot($('rate-plot'), samples, RATE_PLOT);
  drawPlot($('room-plot'), samples, ROOM_PLOT);
}

new ResizeObserver(drawPlots).observe($('transfer'));
