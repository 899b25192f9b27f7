import type { Writable } from 'node:stream';

/** What a terminal would act on, or that would reorder or break the line. */
const CONTROLS = /[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu;

const MAX_WAITING_LOG_BYTES = 1024 * 1024;

/** Text with its control characters spelt out, except for those in `kept`. */
export function printable(text: string, kept = ''): string {
  return text.replace(CONTROLS, (character) => {
    if (kept.includes(character)) return character;
    const hex = character.charCodeAt(0).toString(16);
    return hex.length > 2 ? `\\u${hex}` : `\\x${hex.padStart(2, '0')}`;
  });
}

/** Resolves once everything written so far has left the process, or cannot. */
export function flushed(stream: Writable): Promise<void> {
  return new Promise((resolve) =>
    stream.writableLength > 0 ? stream.write('', () => resolve()) : resolve(),
  );
}

/** Writes printable lines. When the reader falls far behind, lines are counted instead of kept. */
export function lineLog(stream: Writable): (line: string) => void {
  let dropped = 0;
  stream.on('drain', () => {
    if (dropped > 0) stream.write(`sluice: ${dropped} lines were dropped, as the log was not being read\n`);
    dropped = 0;
  });
  return (line) => {
    if (stream.writableLength > MAX_WAITING_LOG_BYTES) dropped++;
    else stream.write(`${printable(line)}\n`);
  };
}

export function formatBytes(bytes: number): string {
  const units = ['B', 'KiB', 'MiB', 'GiB', 'TiB'];
  let unit = 0;
  for (; bytes >= 999.5 && unit < units.length - 1; unit++) bytes /= 1024;
  return `${bytes.toFixed(unit === 0 ? 0 : 1)} ${units[unit]}`;
}
