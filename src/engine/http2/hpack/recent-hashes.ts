const BUCKETS = 64;

/** Remembers roughly the last hundred hashes in 256 bytes: each bucket holds two 16-bit fingerprints. */
export class RecentHashes {
  private readonly buckets = new Int32Array(BUCKETS);

  /** Notes a hash and tells whether it was there already. */
  repeats(hash: number): boolean {
    const slot = hash & (BUCKETS - 1);
    const fingerprint = hash >>> 14 || 1;
    const bucket = this.buckets[slot];
    if ((bucket & 0xffff) === fingerprint || bucket >>> 16 === fingerprint) return true;
    this.buckets[slot] = (bucket << 16) | fingerprint;
    return false;
  }
}
