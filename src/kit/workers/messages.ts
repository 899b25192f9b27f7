import { inspect } from 'node:util';
import { HttpError } from '../../index.js';
import type { HttpVersion } from '../../index.js';

// What passes between the threads by structured clone. Body bytes never do.

export type Fields = [string, string][];

/** What each worker is started with. */
export interface WorkerSetup {
  readonly moduleUrl: string;
  readonly data: unknown;
  readonly maxCollectedBytes: number;
  /**
   * One shared count of the new threads that may load the module before they have a task. Only requests refill it,
   * so a module that kills its thread on loading is not started again and again on an idle server.
   */
  readonly earlyLoadsLeft: Int32Array;
}

export interface Task {
  readonly id: number;
  readonly buffer: SharedArrayBuffer;
  readonly method: string;
  readonly target: string;
  readonly path: string;
  readonly scheme: string;
  readonly authority: string;
  readonly version: HttpVersion;
  readonly headers: Fields;
  readonly length: number | undefined;
  readonly remoteAddress: string | undefined;
  readonly remotePort: number | undefined;
}

export interface ReplyHead {
  readonly status: number;
  readonly headers: Fields;
}

/** How a task ends. It repeats the head, because it travels on another port and may overtake that notice. */
export type TaskResult =
  | { readonly kind: 'replied'; readonly head: ReplyHead; readonly trailers: Fields | undefined }
  | { readonly kind: 'refused'; readonly error: PlainError };

/** What a worker says during a task. After `crashed` it waits to be terminated. */
export type Notice = { readonly sluiceTask: number } & (
  | { readonly kind: 'doorbell' }
  | { readonly kind: 'head'; readonly head: ReplyHead }
  | { readonly kind: 'crashed'; readonly error: PlainError }
);

/** A structured clone would drop an HttpError's own fields. */
export interface PlainError extends Pick<HttpError, 'code' | 'message' | 'status' | 'origin'> {
  readonly stack?: string | undefined;
}

export function toPlainError({ code, message, status, origin, stack }: HttpError): PlainError {
  return { code, message, status, origin, stack };
}

export function fromPlainError({ code, message, status, origin, stack }: PlainError): HttpError {
  const error = new HttpError(code, message, { status, origin });
  if (stack !== undefined) error.stack = stack;
  return error;
}

/** Keeps the stack of what was thrown, which is the one that points at the handler's code. */
export function wrapThrown(code: string, context: string, thrown: unknown): HttpError {
  const isError = thrown instanceof Error;
  const error = new HttpError(code, `${context}: ${isError ? thrown.message : inspect(thrown)}`, {
    cause: thrown,
  });
  if (isError && typeof thrown.stack === 'string') error.stack = `HttpError: ${context}: ${thrown.stack}`;
  return error;
}
