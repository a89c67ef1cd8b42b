/** A sentence that offers the nearest of some names, or else lists them. */
export function suggestion(given: string, names: Iterable<string>): string {
  const all = [...names];
  const [nearest] = all
    .map((name) => ({ name, edits: editsBetween(given.toLowerCase(), name.toLowerCase()) }))
    .sort((a, b) => a.edits - b.edits);
  if (all.length === 0) return 'There are none yet.';
  return nearest.edits <= 1 + given.length / 3
    ? `Did you mean ${nearest.name}?`
    : `Choose from: ${all.join(', ')}.`;
}

/** Letters added, dropped, changed or swapped. */
export function editsBetween(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  for (let i = 0; i < a.length; i++) {
    const [above, row] = [rows[i], (rows[i + 1] = [i + 1])];
    for (let j = 0; j < b.length; j++) {
      const swapped =
        i > 0 && j > 0 && a[i] === b[j - 1] && a[i - 1] === b[j]
          ? rows[i - 1][j - 1] + 1
          : Infinity;
      row.push(Math.min(row[j] + 1, above[j + 1] + 1, above[j] + Number(a[i] !== b[j]), swapped));
    }
  }
  return rows[a.length][b.length];
}
