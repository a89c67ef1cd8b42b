/** Deals out partitions evenly, and leaves as many as it can with the members that have them. */
export function assign(partitions: number, had: readonly (readonly number[])[]): number[][] {
  const free = new Set(new Array(partitions).keys());
  const shares = had.map((): number[] => []);
  const byHoldings = [...had.keys()].sort((a, b) => had[b].length - had[a].length);
  const quotaOf = (member: number): number =>
    Math.floor(partitions / had.length) +
    Number(byHoldings.indexOf(member) < partitions % had.length);
  for (const wanted of [(member: number) => had[member], () => [...free]])
    for (const member of byHoldings)
      for (const partition of wanted(member))
        if (shares[member].length < quotaOf(member) && free.delete(partition))
          shares[member].push(partition);
  return shares.map((share) => share.sort((a, b) => a - b));
}
