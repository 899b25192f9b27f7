// Plays the live stream, and draws the spectrum of what is really coming out.
import { $, setStatus } from './shared.js';

const BARS = 40;
const LOWEST_HZ = 110;
const OCTAVES = 5;

const audio = $('audio');
const bars = Array.from({ length: BARS }, () => $('spectrum').appendChild(document.createElement('i')));
const prefersStillness = matchMedia('(prefers-reduced-motion: reduce)');
let analyser;
let frame;

function createAnalyser() {
  const context = new AudioContext();
  const node = new AnalyserNode(context, { fftSize: 4096, minDecibels: -85, maxDecibels: -30 });
  context.createMediaElementSource(audio).connect(node).connect(context.destination);
  return node;
}

function drawSpectrum() {
  const levels = new Uint8Array(analyser.frequencyBinCount);
  analyser.getByteFrequencyData(levels);
  const binHz = analyser.context.sampleRate / analyser.fftSize;
  const firstBin = (bar) => Math.round((LOWEST_HZ * 2 ** ((bar * OCTAVES) / BARS)) / binHz);
  bars.forEach((bar, index) => {
    bar.style.setProperty(
      '--level',
      Math.max(...levels.subarray(firstBin(index), firstBin(index + 1) + 1)) / 255,
    );
  });
  frame = requestAnimationFrame(drawSpectrum);
}

function listen() {
  analyser ??= createAnalyser();
  // A new address each time, or the browser would replay what it has kept.
  audio.src = `/radio?at=${Date.now()}`;
  audio.play().catch((error) => {
    if (error.name === 'NotAllowedError') stop('The browser does not let this page play sound.', 'bad');
  });
  $('radio-toggle').textContent = 'Stop';
  setStatus('radio-status', 'Tuning in.');
  if (!prefersStillness.matches) drawSpectrum();
}

/** Hangs up. A paused player would go on downloading, and resume in the past. */
function stop(message, tone) {
  audio.removeAttribute('src');
  audio.load();
  cancelAnimationFrame(frame);
  for (const bar of bars) bar.style.removeProperty('--level');
  $('radio-toggle').textContent = 'Listen';
  setStatus('radio-status', message, tone);
}

$('radio-toggle').addEventListener('click', () => (audio.src ? stop('Not listening.') : listen()));
audio.addEventListener('playing', () => setStatus('radio-status', 'Playing live.', 'good'));
audio.addEventListener('waiting', () => setStatus('radio-status', 'Waiting for sound.'));
audio.addEventListener('pause', () => audio.ended || stop('Not listening.'));
audio.addEventListener('ended', () => stop('The station has gone off the air.', 'bad'));
audio.addEventListener('error', () => stop('The stream cannot be played. Is the demo still running?', 'bad'));
