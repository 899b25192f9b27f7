// Sends a file, and sets the browser's idea of its progress beside the server's.
import { $, formatBytes, setStatus, UNREACHABLE, watch } from './shared.js';

const SAMPLE_BYTES = 24e6;
/** `getRandomValues` fills at most 64 KiB at a time. */
const NOISE_BLOCK_BYTES = 60_000;

let controller;

function noiseFile() {
  const block = () => crypto.getRandomValues(new Uint8Array(NOISE_BLOCK_BYTES));
  return new File(Array.from({ length: SAMPLE_BYTES / NOISE_BLOCK_BYTES }, block), 'noise.bin');
}

async function sha256(file) {
  const digest = await crypto.subtle.digest('SHA-256', await file.arrayBuffer());
  return Array.from(new Uint8Array(digest), (byte) => byte.toString(16).padStart(2, '0')).join('');
}

function showProgress(id, bytes, file) {
  $(id).value = file.size === 0 ? 1 : bytes / file.size;
  $(`${id}-text`).textContent = `${formatBytes(bytes)} of ${formatBytes(file.size)}`;
}

/** Resolves to the upload's id and limits, and shows what the server has read until `signal` fires. */
function watchServer(file, signal) {
  return new Promise((resolve, reject) => {
    const stopWatching = watch('/uploads', {
      onStart: resolve,
      onSample: ({ bytesConsumed }) => showProgress('consumed', bytesConsumed, file),
      onProblem: (message) => reject(new Error(message)),
    });
    signal.addEventListener('abort', () => {
      stopWatching();
      reject(signal.reason);
    });
  });
}

/** XMLHttpRequest, because `fetch` reports no upload progress. */
function post(url, file, signal) {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const request = new XMLHttpRequest();
    // The browser counts the form's framing too.
    request.upload.onprogress = ({ loaded }) => showProgress('claimed', Math.min(loaded, file.size), file);
    request.onload = () =>
      request.status === 200 ? resolve(JSON.parse(request.response)) : reject(new Error(request.response));
    request.onerror = () => reject(new Error(UNREACHABLE));
    request.onabort = () => reject(signal.reason);
    signal.addEventListener('abort', () => request.abort());
    const form = new FormData();
    form.set('file', file);
    request.open('POST', url);
    request.send(form);
  });
}

async function send(file, signal) {
  for (const id of ['claimed', 'consumed']) showProgress(id, 0, file);
  $('browser-hash').textContent = $('server-hash').textContent = '';
  const { id, bytesPerSecond, maxFileBytes } = await watchServer(file, signal);
  if (file.size > maxFileBytes) {
    throw new Error(
      `${file.name} has ${formatBytes(file.size)}, and the limit is ${formatBytes(maxFileBytes)}.`,
    );
  }
  setStatus('upload-status', `Sending ${file.name}. The server reads ${bytesPerSecond / 1e6} MB/s.`);
  const ownHash = ($('browser-hash').textContent = await sha256(file));
  const result = await post(`/uploads/${id}`, file, signal);
  showProgress('consumed', result.bytes, file);
  $('server-hash').textContent = result.sha256;
  if (result.sha256 !== ownHash) throw new Error(`The SHA-256 hashes of ${file.name} differ.`);
  setStatus('upload-status', `✓ The SHA-256 hashes of ${file.name} match.`, 'good');
}

function showBusy(isBusy) {
  const hadFocus = $('upload').contains(document.activeElement);
  $('upload-sample').hidden = $('upload-choose').hidden = isBusy;
  $('upload-cancel').hidden = !isBusy;
  if (hadFocus) $(isBusy ? 'upload-cancel' : 'upload-sample').focus({ preventScroll: true });
}

async function upload(file) {
  controller = new AbortController();
  showBusy(true);
  try {
    await send(file, controller.signal);
  } catch (error) {
    if (controller.signal.aborted) setStatus('upload-status', 'Cancelled.');
    else setStatus('upload-status', error.message, 'bad');
  }
  controller.abort();
  showBusy(false);
}

$('upload-sample').addEventListener('click', () => upload(noiseFile()));
$('upload-choose').addEventListener('click', () => $('upload-file').click());
$('upload-cancel').addEventListener('click', () => controller.abort());
$('upload-file').addEventListener('change', ({ target }) => {
  const [file] = target.files;
  // Or choosing the same file again would not be a change.
  target.value = '';
  if (file) upload(file);
});
