const MAX_REMEMBERED = 1024;

/** The streams that we reset, on which frames already under way must be ignored (RFC 9113 5.1). */
export class ResetStreams {
  private ids: Set<number> | undefined = undefined;
  private highestForgotten = 0;

  add(id: number): void {
    const ids = (this.ids ??= new Set());
    if (ids.size === MAX_REMEMBERED) {
      this.highestForgotten = Math.max(this.highestForgotten, ...ids);
      ids.clear();
    }
    ids.add(id);
  }

  /** Errs towards yes: ignoring a stray frame is harmless, and punishing an innocent one is not. */
  mayInclude(id: number): boolean {
    return id <= this.highestForgotten || this.ids?.has(id) === true;
  }
}
