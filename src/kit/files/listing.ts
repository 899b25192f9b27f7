import { opendir } from 'node:fs/promises';
import { formatPath } from '../headers/index.js';
import type { Root } from './root.js';

/** Sorting needs the names in memory, so a larger directory is sorted in runs of this many. */
const MAX_SORTED_NAMES = 10_000;

interface Row {
  readonly name: string;
  readonly isDirectory: boolean;
}

export const LISTING_HEADERS = {
  'content-type': 'text/html; charset=utf-8',
  'content-security-policy': "default-src 'none'",
  'x-content-type-options': 'nosniff',
};

/** An HTML page of what a request could reach in a directory. `names` lead to it from the root. */
export async function* listing(
  root: Root,
  directory: string,
  names: readonly string[],
): AsyncGenerator<string> {
  const title = escapeHtml(`/${names.map((name) => `${name}/`).join('')}`);
  yield `<!doctype html>\n<meta charset="utf-8">\n<meta name="viewport" content="width=device-width">\n`;
  yield `<title>${title}</title>\n<h1>${title}</h1>\n<ul>\n`;
  if (names.length > 0) yield '<li><a href="../">../</a></li>\n';
  const rows: Row[] = [];
  for await (const entry of await opendir(directory, { bufferSize: 256 })) {
    const { name } = entry;
    if (!root.allowsName(name)) continue;
    const isPlain = entry.isFile() || entry.isDirectory();
    const isDirectory = isPlain ? entry.isDirectory() : (await root.find(directory, [name]))?.isDirectory;
    if (isDirectory !== undefined) rows.push({ name, isDirectory });
    if (rows.length === MAX_SORTED_NAMES) yield formatRows(rows.splice(0));
  }
  yield `${formatRows(rows)}</ul>\n`;
}

function formatRows(rows: Row[]): string {
  return rows
    .sort((a, b) => Number(b.isDirectory) - Number(a.isDirectory) || (a.name < b.name ? -1 : 1))
    .map(({ name, isDirectory }) => {
      const slash = isDirectory ? '/' : '';
      return `<li><a href=".${escapeHtml(formatPath([name]))}${slash}">${escapeHtml(name)}${slash}</a></li>\n`;
    })
    .join('');
}

function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}
