import { workerData } from 'node:worker_threads';
import { HttpError } from '../../index.js';
import { BlockingRequest } from './blocking-request.js';
import { BlockingResponse } from './blocking-response.js';
import type { BlockingHandler } from './blocking-response.js';
import { toPlainError, wrapThrown } from './messages.js';
import type { Task, TaskResult, WorkerSetup } from './messages.js';
import { WorkerLink, tellIoThread } from './worker-link.js';

// The module that each worker thread runs.

const { moduleUrl, data, maxCollectedBytes, earlyLoadsLeft } = workerData as WorkerSetup;
let loading = Atomics.sub(earlyLoadsLeft, 0, 1) > 0 ? loadHandler() : undefined;

async function loadHandler(): Promise<BlockingHandler | HttpError> {
  try {
    const module = (await import(moduleUrl)) as { default?: unknown };
    if (typeof module.default === 'function') return module.default as BlockingHandler;
    return new HttpError('WORKER_FAILED', `The default export of ${moduleUrl} is not a function`);
  } catch (thrown) {
    return wrapThrown('WORKER_FAILED', `${moduleUrl} could not be loaded`, thrown);
  }
}

export default async function runTask(task: Task): Promise<TaskResult> {
  const handler = await (loading ??= loadHandler());
  if (handler instanceof HttpError) return { kind: 'refused', error: toPlainError(handler) };
  const link = new WorkerLink(task.id, task.buffer);
  try {
    link.throwIfAborted();
    const response = new BlockingResponse(link);
    return response.finish(await handler(new BlockingRequest(task, link, maxCollectedBytes), response, data));
  } catch (thrown) {
    if (thrown instanceof HttpError) return { kind: 'refused', error: toPlainError(thrown) };
    // A library may wrap the error that a read or write gave it.
    if (link.error !== undefined && (thrown as Error | undefined)?.cause === link.error)
      return { kind: 'refused', error: toPlainError(link.error) };
    return crash(task, thrown);
  } finally {
    link.close();
  }
}

/** An unplanned exception may have left the module's state half changed, so this thread takes no further task. */
async function crash({ id }: Task, thrown: unknown): Promise<never> {
  // What the handler logged is often the explanation, and termination would drop it.
  for (const stream of [process.stdout, process.stderr]) {
    if (stream.writableLength > 0) await new Promise((resolve) => stream.write('', resolve));
  }
  const error = toPlainError(wrapThrown('CALLBACK_FAILED', 'The handler threw', thrown));
  tellIoThread({ sluiceTask: id, kind: 'crashed', error });
  return new Promise(() => {});
}
