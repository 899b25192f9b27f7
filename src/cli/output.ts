import { once } from 'node:events';
import { createWriteStream, fstatSync } from 'node:fs';
import { realpath, stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import type { Writable } from 'node:stream';
import type { WriteStream } from 'node:tty';
import { EXIT, Failure, NothingLeftToDo, fileFailure } from './failure.js';
import { printable } from './terminal.js';

/** Names for a descriptor that is open already, whatever kind of file is behind it. */
const DESCRIPTOR_PATH = /^\/(?:dev\/(?:std|fd\/)|proc\/)/;

/** Somewhere that takes bytes as they come. A write resolves when there is room for the next. */
export interface Sink {
  readonly isTerminal: boolean;
  write(bytes: Uint8Array): Promise<void>;
  /** Called on every path. */
  end?(): void;
}

/** A regular file is saved by renaming, and is given as its path. Doing that to a device would destroy it. */
export async function openOutput(name: string | undefined): Promise<Sink | string> {
  if (name === undefined && process.stdout.isTTY) return terminalSink(process.stdout);
  if (name === undefined || name === '-' || name === '/dev/stdout') {
    // To a file, process.stdout takes a write that a full disk cut short for a whole one.
    const stdout = fstatSync(1).isFile()
      ? createWriteStream('', { fd: 1, autoClose: false })
      : process.stdout;
    return streamSink(stdout, 'standard output');
  }
  const stats = await stat(name).catch(() => undefined);
  if (stats?.isDirectory() || /[/\\]$|^$/.test(name)) {
    throw new Failure(EXIT.write, `Cannot write "${name}": -o takes the name of a file, not of a folder`);
  }
  if (stats === undefined) return name;
  // Through a link, so that it stays one.
  if (stats.isFile() && !DESCRIPTOR_PATH.test(resolve(name))) return realpath(name);
  const stream = createWriteStream(name, { flags: 'a' });
  await once(stream, 'open').catch((error) =>
    Promise.reject(fileFailure(EXIT.write, `write "${name}"`, error)),
  );
  return streamSink(stream, `"${name}"`);
}

function streamSink(stream: Writable, name: string): Sink {
  // Each write's callback hears of its failure.
  stream.on('error', () => {});
  return {
    isTerminal: (stream as Partial<WriteStream>).isTTY === true,
    write: (bytes) =>
      new Promise((resolve, reject) =>
        stream.write(bytes, (error?: NodeJS.ErrnoException | null) => {
          if (!error) resolve();
          else if (error.code === 'EPIPE' || error.code === 'ECONNRESET') reject(new NothingLeftToDo());
          else reject(fileFailure(EXIT.write, `write ${name}`, error));
        }),
      ),
  };
}

/** Shows text, and lets no server drive the terminal. */
export function terminalSink(terminal: Writable): Sink {
  const raw = streamSink(terminal, 'the terminal');
  const decoder = new TextDecoder();
  let isMidLine = false;
  return {
    isTerminal: true,
    async write(bytes) {
      if (bytes.includes(0)) {
        throw new Failure(
          EXIT.write,
          'The body is binary; save it with -o FILE, or show it anyway with -o -',
        );
      }
      // A carriage return could hide what came before it, and a terminal needs none to begin a line.
      const text = printable(decoder.decode(bytes, { stream: true }).replaceAll('\r', ''), '\t\n');
      if (text !== '') isMidLine = !text.endsWith('\n');
      await raw.write(Buffer.from(text));
    },
    end() {
      const rest = decoder.decode();
      if (isMidLine || rest !== '') terminal.write(`${rest}\n`);
    },
  };
}
