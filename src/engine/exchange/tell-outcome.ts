import type { HttpError } from '../message/http-error.js';

/** The end of the contract's last rule, for handlers of either role. What they throw can no longer fail anything. */
export function tellOutcome(
  handler: { responseCompleted?(): void; failed(error: HttpError): void; releaseResources?(): void },
  error: HttpError | undefined,
  onThrow?: (thrown: unknown) => void,
): void {
  try {
    if (error === undefined) handler.responseCompleted?.();
    else handler.failed(error);
  } catch (thrown) {
    onThrow?.(thrown);
  }
  try {
    handler.releaseResources?.();
  } catch (thrown) {
    onThrow?.(thrown);
  }
}
