export const UNREACHABLE = 'The server cannot be reached. Is the demo still running?';

export const $ = (id) => document.getElementById(id);

export function formatBytes(bytes) {
  if (bytes < 1000) return `${bytes} B`;
  if (bytes < 999_500) return `${Math.round(bytes / 1e3)} kB`;
  return bytes < 1e9 ? `${(bytes / 1e6).toFixed(1)} MB` : `${(bytes / 1e9).toFixed(2)} GB`;
}

/** `tone` is 'good', 'bad', 'code' or nothing. */
export function setStatus(id, text, tone = '') {
  $(id).textContent = text;
  $(id).dataset.tone = tone;
}

/** A `fetch` that rejects, in words fit to show, unless it succeeds. */
export async function ask(url, options) {
  const response = await fetch(url, options).catch((cause) => {
    throw new Error(UNREACHABLE, { cause });
  });
  if (response.ok) return response;
  throw new Error((await response.text()).trim() || `The server answered ${response.status}`);
}

/** Follows something that the server runs only while it is watched. Returns the function that stops watching. */
export function watch(url, { onStart, onSample, onProblem }) {
  const source = new EventSource(url);
  function fail(message) {
    source.close();
    onProblem(message);
  }
  source.addEventListener('start', ({ data }) => onStart(JSON.parse(data)));
  source.addEventListener('sample', ({ data }) => onSample(JSON.parse(data)));
  source.addEventListener('problem', ({ data }) => fail(`${JSON.parse(data)}.`));
  source.addEventListener('error', () => fail(UNREACHABLE));
  return () => source.close();
}
