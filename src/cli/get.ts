import { parsePath, safeFilename } from '../kit/headers/index.js';
import { CLIENT_IDENTITY_FLAGS, CONNECTION_FLAGS, connectionOptions } from './connection.js';
import { Interrupted, NothingLeftToDo, toFailure, usageError } from './failure.js';
import { command, refuseTogether } from './flags.js';
import type { Flags, FlagTable } from './flags.js';
import { openOutput } from './output.js';
import { bodyFlagsIn } from './request-body.js';
import { REQUEST_FLAGS, planRequest } from './request.js';
import { onInterrupts } from './signals.js';
import { Transfer } from './transfer.js';
import { bytesPerSecond, timeoutMs, typedUrl, wholeNumber } from './values.js';

const FLAGS = {
  output: { short: 'o', value: 'FILE', help: 'Save to FILE, which appears only when it is whole' },
  'remote-name': { short: 'O', help: "As -o, with the last name in the URL's path" },
  'continue-at': { short: 'C', value: '-', help: 'Go on from where a cut download of -o stopped' },
  include: { short: 'i', help: 'Put the response head before the body' },
  head: { short: 'I', help: 'Send HEAD, and show the response head' },
  fail: { short: 'f', help: 'For a status of 400 or more, exit with 22 and no body' },
  location: { short: 'L', help: 'Follow redirects' },
  'max-redirs': { value: 'COUNT', help: 'The most to follow (default 50)' },
  compressed: { help: 'Ask for gzip, Brotli or deflate, and decode it' },
  'limit-rate': { value: 'RATE', help: 'Bytes a second each way, such as 100K or 2M' },
  'max-time': { short: 'm', value: 'SECONDS', help: 'Time allowed for the whole transfer' },
  ...REQUEST_FLAGS,
  ...CONNECTION_FLAGS,
  ...CLIENT_IDENTITY_FLAGS,
  proxy: { short: 'x', value: 'URL', help: "HTTP or SOCKS5 proxy, or '' for none (default: environment)" },
  silent: { short: 's', help: 'No progress bar, warnings or errors' },
  'show-error': { short: 'S', help: 'With -s, still show errors' },
  verbose: { short: 'v', help: 'Show heads, frames and windows, with credentials masked' },
} as const satisfies FlagTable;

type GetFlags = Flags<typeof FLAGS>;

export const run = command({
  name: 'get',
  operand: 'URL',
  summary: 'Makes one request, and writes the body to standard output. The flags are those of curl.',
  flags: FLAGS,
  examples: [
    'localhost:8080/status -i',
    '-fL -C - -o image.iso --limit-rate 2M https://example.com/image.iso',
    '-F title=Holiday -F photo=@beach.jpg https://example.com/photos',
  ],
  async run(typed, flags) {
    const transfer = await prepare(typedUrl(typed), flags);
    // Caught, so that a download can tidy its files.
    onInterrupts((interrupt) => transfer.abort(interrupt));
    try {
      await transfer.run();
      return 0;
    } catch (error) {
      if (error instanceof NothingLeftToDo) return 0;
      if (error instanceof Interrupted || !flags.silent || flags['show-error']) throw error;
      return toFailure(error).exitCode;
    }
  },
});

async function prepare(url: URL, flags: GetFlags): Promise<Transfer> {
  refuseTogether(flags, 'output', 'remote-name');
  const [bodyFlag] = bodyFlagsIn(flags);
  if (flags.head && bodyFlag) throw usageError(`--head and --${bodyFlag.name} cannot be used together`);
  const maxRedirects = wholeNumber('max-redirs', flags['max-redirs'] ?? '50', -1);
  const settings = {
    showsHeads: Boolean(flags.include ?? flags.head),
    failsOnStatus: Boolean(flags.fail),
    maxRedirects: flags.location && (maxRedirects === -1 ? Infinity : maxRedirects),
    decompresses: Boolean(flags.compressed),
    bytesPerSecond: bytesPerSecond('limit-rate', flags['limit-rate'] ?? '0'),
    maxTimeMs: timeoutMs('max-time', flags['max-time'] ?? '0'),
    showsProgress: process.stderr.isTTY && !flags.silent && !flags.verbose,
    client: { ...connectionOptions(url, flags, flags), proxy: (flags.proxy ?? 'env') || undefined },
  };
  const request = await planRequest(url, flags);
  const output = await openOutput(flags['remote-name'] ? remoteName(url) : flags.output);
  const isPlainGet = request.method.toUpperCase() === 'GET' && !bodyFlag && !request.headers.has('range');
  const isResumable = typeof output === 'string' && isPlainGet && !settings.showsHeads && !flags.compressed;
  if (flags.verbose) (await import('./trace.js')).trace('client');
  return new Transfer(request, output, { ...settings, isResumable, resumes: resumes(flags, isResumable) });
}

function resumes({ 'continue-at': place }: GetFlags, isResumable: boolean): boolean {
  if (place === undefined) return false;
  if (place !== '-') throw usageError("-C takes only -; for a range of your own, use -H 'Range: bytes=N-'");
  if (isResumable) return true;
  throw usageError('-C - needs -o FILE or -O, and a GET with no body, Range, -i or --compressed');
}

function remoteName(url: URL): string {
  const name = safeFilename(parsePath(url.pathname).at(-1), '');
  if (name === '') throw usageError("-O needs a file name at the end of the URL's path; use -o FILE");
  return name;
}
