/** Origins that need a connection and found no slot, in the order of their turns. A crawler may have very many. */
export class StarvedOrigins<Origin> {
  /** By rising turn. */
  readonly inOrder: Origin[] = [];
  private readonly turns = new Map<Origin, number>();

  get size(): number {
    return this.inOrder.length;
  }

  /** Adds an origin, or moves it to its present turn. */
  set(origin: Origin, turn: number): void {
    if (this.turns.get(origin) === turn) return;
    this.delete(origin);
    this.inOrder.splice(this.countBefore(turn), 0, origin);
    this.turns.set(origin, turn);
  }

  delete(origin: Origin): void {
    const turn = this.turns.get(origin);
    if (turn === undefined) return;
    this.inOrder.splice(this.inOrder.indexOf(origin, this.countBefore(turn)), 1);
    this.turns.delete(origin);
  }

  /** How many come before this turn. */
  countBefore(turn: number): number {
    let low = 0;
    for (let high = this.size; low < high;) {
      const middle = (low + high) >>> 1;
      if (this.turns.get(this.inOrder[middle])! < turn) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
