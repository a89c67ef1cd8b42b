const MIX = 0x5bd1e995;

/** The partition that Kafka's Java producer gives a key, by MurmurHash2. */
export function partitionOfKey(
  key: DataView,
  start: number,
  end: number,
  partitions: number,
): number {
  let hash = 0x9747b28c ^ (end - start);
  let at = start;
  for (; at + 4 <= end; at += 4) {
    const word = Math.imul(key.getInt32(at, true), MIX);
    hash = Math.imul(hash, MIX) ^ Math.imul(word ^ (word >>> 24), MIX);
  }
  if (at < end) {
    for (let i = 0; at + i < end; i++) hash ^= key.getUint8(at + i) << (8 * i);
    hash = Math.imul(hash, MIX);
  }
  hash = Math.imul(hash ^ (hash >>> 13), MIX);
  return ((hash ^ (hash >>> 15)) & 0x7fffffff) % partitions;
}
