/**
 * Which versions to delete so that `keep` remain, given when each was made, oldest first.
 *
 * A busy job makes versions by the second, so the last few alone would leave nothing to go back
 * to. The newest quarter always stay. Of the rest, the one to go is the one whose neighbours are
 * closest together for its age, which spaces the survivors ever wider into the past.
 */
export function versionsToDrop(createdAt: readonly number[], keep: number): number[] {
  const left = createdAt.map((_, index) => index);
  const now = createdAt[createdAt.length - 1];
  const dropped: number[] = [];
  while (left.length > keep) {
    let [victim, smallest] = [0, Infinity];
    for (let i = 1; i < left.length - Math.ceil(keep / 4); i++) {
      const gap = createdAt[left[i + 1]] - createdAt[left[i - 1]];
      const relative = gap / Math.max(1, now - createdAt[left[i - 1]]);
      if (relative < smallest) [victim, smallest] = [i, relative];
    }
    dropped.push(...left.splice(victim, 1));
  }
  return dropped;
}
