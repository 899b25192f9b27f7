import { isReplayable } from '../index.js';
import { CLIENT_IDENTITY_FLAGS, CONNECTION_FLAGS, connectionOptions } from './connection.js';
import { EXIT, Failure, toFailure, usageError } from './failure.js';
import { command } from './flags.js';
import { Load } from './load.js';
import type { Results } from './load.js';
import { maskUrls } from './mask.js';
import { REQUEST_FLAGS, planRequest } from './request.js';
import { onInterrupts } from './signals.js';
import { flushed, formatBytes, printable } from './terminal.js';
import { durationMs, timeoutMs, typedUrl, wholeNumber } from './values.js';

const MAX_CONCURRENCY = 10_000;
const PERCENTILES = [50, 90, 99, 99.9];

export const run = command({
  name: 'bench',
  operand: 'URL',
  summary: 'Repeats a request, and reports rate, errors and latency. Use it only on servers that are yours.',
  flags: {
    requests: { short: 'n', value: 'COUNT', help: 'Stop after this many' },
    duration: { short: 't', value: 'SECONDS', help: 'Stop after this long (default 10, unless -n is given)' },
    concurrency: { short: 'c', value: 'COUNT', help: 'Requests in flight at once (default 10)' },
    connections: { value: 'COUNT', help: 'HTTP/2 connections to spread them over (default 1)' },
    'max-time': { short: 'm', value: 'SECONDS', help: 'Time allowed for each request (default 30)' },
    fail: { short: 'f', help: 'Exit with 22 if any status is 400 or more' },
    ...REQUEST_FLAGS,
    ...CONNECTION_FLAGS,
    ...CLIENT_IDENTITY_FLAGS,
  },
  examples: [
    '-n 10000 localhost:8080',
    '-t 30 -c 100 --connections 4 --http2-prior-knowledge localhost:8080',
  ],
  async run(typed, flags) {
    const url = typedUrl(typed);
    const concurrency = wholeNumber('concurrency', flags.concurrency ?? '10', 1, MAX_CONCURRENCY);
    const duration = flags.duration ?? (flags.requests === undefined ? '10' : undefined);
    const plan = {
      concurrency,
      clients: wholeNumber('connections', flags.connections ?? '1', 1, concurrency),
      maxRequests: flags.requests === undefined ? Infinity : wholeNumber('requests', flags.requests, 1),
      durationMs: duration === undefined ? Infinity : durationMs('duration', duration),
    };
    if (plan.durationMs === 0) throw usageError('--duration must be more than 0');
    const totalTimeoutMs = timeoutMs('max-time', flags['max-time'] ?? '30');
    const options = { ...connectionOptions(url, flags, flags), totalTimeoutMs };
    const request = await planRequest(url, flags);
    if (!isReplayable(request.body)) throw usageError('This body can be sent only once; give a regular file');

    const load = new Load(request, options, plan);
    onInterrupts(() => load.stop());
    const results = await load.run();
    const heading = `${request.method} ${maskUrls(request.url)}, ${concurrency} in flight`;
    process.stdout.write([heading, ...summary(results)].map((line) => `${printable(line)}\n`).join(''));
    await flushed(process.stdout);
    return exitCodeOf(results, Boolean(flags.fail));
  },
});

function summary(results: Results): string[] {
  const { latencyNs, elapsedMs, bodyBytes, statuses, errors, unfinished, connections, versions } = results;
  const seconds = elapsedMs / 1000;
  const ms = (ns: number): string => `${(ns / 1e6).toFixed(2)} ms`;
  const failed = [...errors.values()].reduce((sum, { count }) => sum + count, 0);
  const row = (label: string, ...facts: string[]): string => label.padEnd(13) + (facts.join(', ') || 'none');
  const latencies = [
    `min ${ms(latencyNs.min)}`,
    ...PERCENTILES.map((percent) => `p${percent} ${ms(latencyNs.percentile(percent))}`),
    `max ${ms(latencyNs.max)}`,
  ];
  return [
    row('Connections', String(connections), ...[...versions].map((version) => `HTTP/${version}`)),
    row('Time', `${seconds.toFixed(2)} s`),
    row('Requests', `${latencyNs.count} complete`, `${failed} failed`, `${unfinished} unfinished`),
    row(
      'Rate',
      `${(latencyNs.count / seconds).toFixed(1)} requests/s`,
      `${formatBytes(bodyBytes / seconds)}/s`,
    ),
    row('Latency', ...(latencyNs.count > 0 ? latencies : [])),
    row('Statuses', ...[...statuses].sort(([a], [b]) => a - b).map(([status, n]) => `${status} x ${n}`)),
    ...[...errors].map(([code, { count, first }]) =>
      row('Errors', `${code} x ${count}: ${toFailure(first).message}`),
    ),
  ];
}

function exitCodeOf({ errors, statuses }: Results, failsOnStatus: boolean): number {
  const [commonest] = [...errors.values()].sort((a, b) => b.count - a.count);
  if (commonest !== undefined) return toFailure(commonest.first).exitCode;
  if (statuses.size === 0) throw new Failure(EXIT.timeout, 'No request was complete when the run ended');
  return failsOnStatus && [...statuses.keys()].some((status) => status >= 400) ? EXIT.status : 0;
}
