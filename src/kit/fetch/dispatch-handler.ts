import type { Duplex } from 'node:stream';
import type { HttpHeaders } from '../../index.js';

type HeaderRecord = Record<string, string | string[]>;

/** What a handler steers its request with. */
export class DispatchController {
  rawHeaders: Buffer[] = [];
  private readonly aborter = new AbortController();
  private pausing: { resumed: Promise<void>; resume(): void } | undefined = undefined;

  get signal(): AbortSignal {
    return this.aborter.signal;
  }

  get aborted(): boolean {
    return this.signal.aborted;
  }

  get reason(): unknown {
    return this.signal.reason as unknown;
  }

  get paused(): boolean {
    return this.pausing !== undefined;
  }

  /** Undefined unless it is paused. */
  get resumed(): Promise<void> | undefined {
    return this.pausing?.resumed;
  }

  abort(reason?: unknown): void {
    this.aborter.abort(reason);
    this.resume();
  }

  pause(): void {
    if (this.paused || this.aborted) return;
    let resume!: () => void;
    const resumed = new Promise<void>((resolve) => (resume = resolve));
    this.pausing = { resumed, resume };
  }

  resume(): void {
    this.pausing?.resume();
    this.pausing = undefined;
  }
}

/** The handler that the fetch of Node 26 passes. */
export interface DispatchHandler {
  onRequestStart(controller: DispatchController, context: object): void;
  onResponseStarted?(): void;
  onRequestUpgrade?(
    controller: DispatchController,
    status: number,
    headers: HeaderRecord,
    socket: Duplex,
  ): void;
  onResponseStart(
    controller: DispatchController,
    status: number,
    headers: HeaderRecord,
    reason: string,
  ): void;
  onResponseData(controller: DispatchController, chunk: Buffer): void;
  onResponseEnd(controller: DispatchController, trailers: HeaderRecord): void;
  onResponseError(controller: DispatchController, error: unknown): void;
}

/** The handler that the fetch of Node 20 to 24 passes. Returning false asks for a pause. */
export interface OlderDispatchHandler {
  onConnect(abort: (reason?: unknown) => void): void;
  onResponseStarted?(): void;
  onUpgrade?(status: number, rawHeaders: Buffer[], socket: Duplex): void;
  onHeaders(status: number, rawHeaders: Buffer[], resume: () => void, reason: string): boolean | undefined;
  onData(chunk: Buffer): boolean | undefined;
  onComplete(rawTrailers: Buffer[]): void;
  onError(error: unknown): void;
}

export function inNewerForm(handler: DispatchHandler | OlderDispatchHandler): DispatchHandler {
  if ('onRequestStart' in handler) return handler;
  return {
    onRequestStart: (controller) => handler.onConnect((reason) => controller.abort(reason)),
    onResponseStarted: () => handler.onResponseStarted?.(),
    onRequestUpgrade: ({ rawHeaders }, status, _, socket) => handler.onUpgrade?.(status, rawHeaders, socket),
    onResponseStart(controller, status, _, reason) {
      if (handler.onHeaders(status, controller.rawHeaders, () => controller.resume(), reason) === false)
        controller.pause();
    },
    onResponseData(controller, chunk) {
      if (handler.onData(chunk) === false) controller.pause();
    },
    onResponseEnd: (_, trailers) =>
      handler.onComplete(
        toRawHeaders(Object.entries(trailers).map(([name, value]) => [name, String(value)])),
      ),
    onResponseError: (_, error) => handler.onError(error),
  };
}

export function toRawHeaders(fields: Iterable<[string, string]>): Buffer[] {
  return [...fields].flat().map((text) => Buffer.from(text, 'latin1'));
}

export function toHeaderRecord(headers: HttpHeaders | undefined): HeaderRecord {
  const record = Object.create(null) as HeaderRecord;
  for (const [name, value] of headers ?? [])
    record[name] = name in record ? [record[name], value].flat() : value;
  return record;
}
