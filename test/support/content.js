import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { Body } from 'sluice-http';
import { turns } from './events.js';

/** A body that arrives in chunks of `step` bytes. */
export function bodyInSteps(content, step, contentType) {
  const bytes = Buffer.from(content);
  async function* chunks() {
    for (let i = 0; i < bytes.length; i += step) yield bytes.subarray(i, i + step);
  }
  return Body.from(chunks(), { contentType });
}

/** `Array.fromAsync`, which Node 20 lacks. */
export async function toArray(values) {
  const all = [];
  for await (const value of values) all.push(value);
  return all;
}

/** The same text in each Unicode encoding that a reader must recognise unaided. */
export function unicodeForms(text) {
  const utf16 = (string) => Buffer.from(string, 'utf16le');
  return {
    'UTF-8': Buffer.from(text),
    'UTF-8 with a mark': Buffer.from(`\ufeff${text}`),
    'UTF-16LE': utf16(text),
    'UTF-16LE with a mark': utf16(`\ufeff${text}`),
    'UTF-16BE': utf16(text).swap16(),
    'UTF-16BE with a mark': utf16(`\ufeff${text}`).swap16(),
  };
}

/** A folder with these files, removed when the test ends. */
export function tempFolder(t, files = {}) {
  const folder = mkdtempSync(path.join(tmpdir(), 'sluice-test-'));
  t.after(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(path.dirname(path.join(folder, name)), { recursive: true });
    writeFileSync(path.join(folder, name), content);
  }
  return folder;
}

/** Resolves to a count once it has stopped rising. */
export async function settled(count) {
  for (let before; before !== count(); await turns(200)) before = count();
  return count();
}
