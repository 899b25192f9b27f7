/** The size that both tables start with (RFC 9113 6.5.2). */
export const INITIAL_TABLE_BYTES = 4096;

/** What a field counts for, in a table (RFC 7541 4.1) and in a head (RFC 9113 6.5.2). */
export function fieldBytes(name: string, value: string): number {
  return name.length + value.length + 32;
}

const NO_SLOTS: never[] = [];

/** The first-in, first-out table of RFC 7541 4, as a ring that is allocated on first use and doubles when full. */
export class DynamicTable<Entry extends { readonly bytes: number }> {
  maxBytes = INITIAL_TABLE_BYTES;
  bytes = 0;
  count = 0;
  private ring: (Entry | undefined)[] = NO_SLOTS;
  private newestSlot = 0;

  /** The entry that has `age` newer ones. The caller keeps `age` below `count`. */
  at(age: number): Entry {
    return this.ring[(this.newestSlot + age) & (this.ring.length - 1)]!;
  }

  /** An entry larger than the table empties it and is not kept (RFC 7541 4.4). */
  add(entry: Entry): void {
    this.evictDownTo(this.maxBytes - entry.bytes);
    if (entry.bytes > this.maxBytes) return;
    if (this.count === this.ring.length) this.grow();
    this.newestSlot = (this.newestSlot - 1) & (this.ring.length - 1);
    this.ring[this.newestSlot] = entry;
    this.count++;
    this.bytes += entry.bytes;
  }

  resize(maxBytes: number): void {
    this.maxBytes = maxBytes;
    this.evictDownTo(maxBytes);
  }

  protected evictOldest(): Entry {
    const entry = this.at(--this.count);
    this.ring[(this.newestSlot + this.count) & (this.ring.length - 1)] = undefined;
    this.bytes -= entry.bytes;
    return entry;
  }

  private evictDownTo(bytes: number): void {
    while (this.bytes > bytes && this.count > 0) this.evictOldest();
  }

  private grow(): void {
    const ring = new Array<Entry | undefined>(this.count * 2 || 4);
    for (let age = 0; age < this.count; age++) ring[age] = this.at(age);
    this.ring = ring;
    this.newestSlot = 0;
  }
}
