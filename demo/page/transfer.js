// Starts, steers and stops this page's transfer.
import { $, ask, setStatus, watch } from './shared.js';
import { addSample, clearSamples } from './transfer-view.js';

const slider = $('speed');
const chosenSpeed = () => slider.valueAsNumber * 1e6;

/** Set while the transfer runs: `{ stopWatching, speed, id, isSending }`. */
let current;
let resumesWhenShown = false;

function start() {
  const transfer = (current = { speed: chosenSpeed() });
  clearSamples();
  showState('running', 'Starting.');
  transfer.stopWatching = watch(`/transfers?speed=${transfer.speed}`, {
    onStart({ id, link }) {
      transfer.id = id;
      showState('running', `Running. The link carries up to ${link.bytesPerSecond / 1e6} MB/s.`);
      sendSpeed(transfer);
    },
    onSample: addSample,
    onProblem: (message) => stop(message, 'bad'),
  });
}

function stop(message, tone) {
  current.stopWatching();
  current = undefined;
  showState('stopped', message, tone);
}

function showState(state, message, tone) {
  $('transfer').dataset.state = state;
  $('transfer-toggle').textContent = state === 'running' ? 'Stop' : 'Start';
  setStatus('transfer-status', message, tone);
}

/** One request at a time, so that the slider's last position is the last to arrive. */
async function sendSpeed(transfer) {
  if (transfer?.id === undefined || transfer.isSending) return;
  transfer.isSending = true;
  try {
    while (transfer === current && transfer.speed !== chosenSpeed()) {
      transfer.speed = chosenSpeed();
      await ask(`/transfers/${transfer.id}?speed=${transfer.speed}`, { method: 'PUT' });
    }
  } catch (error) {
    if (transfer === current) stop(error.message, 'bad');
  }
  transfer.isSending = false;
}

function sliderMoved() {
  slider.ariaValueText = $('speed-text').textContent = `${slider.valueAsNumber.toFixed(1)} MB/s`;
  sendSpeed(current);
}

function visibilityChanged() {
  if (!document.hidden && resumesWhenShown) start();
  resumesWhenShown = document.hidden && current !== undefined;
  if (resumesWhenShown) stop('Stopped while the page is hidden.');
}

slider.addEventListener('input', sliderMoved);
$('transfer-toggle').addEventListener('click', () => (current ? stop('Stopped.') : start()));
document.addEventListener('visibilitychange', visibilityChanged);
sliderMoved();
start();
visibilityChanged();
