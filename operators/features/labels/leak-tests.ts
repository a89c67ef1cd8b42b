// What tells a leak from a good feature. A feature may decide the label, as an amount does over a
// threshold, and still hold more than the label does. A leak holds the label and little else.

/** A value in a sample. Null is missing. */
export type Cell = number | string | null;

/** A verdict needs this many rows, and this many on each side of a split. */
const LEAST = { rows: 50, side: 10 } as const;
/** The share of rows, on each side of a split, that may disagree. */
const SLACK = 0.02;
/** Labels with more distinct values than this are quantities, if they are numbers. */
const FEW = 20;
/** Categories that each have one label are a leak only if none of so many repeats disagrees. */
const REPEATS = 180;
/** The most that ranks may differ: 1 less their correlation, and a share of how much the label's own differ from row to row. */
const RANKS = { discord: 0.001, ofSteps: 1 / 16 } as const;

/** How a column gives the labels away, to follow its name in a sentence; or undefined if it does not. */
export function leakIn(cells: readonly Cell[], labels: readonly Cell[]): string | undefined {
  if (labels.length < LEAST.rows) return undefined;
  const byLabel = grouped(labels, cells);
  const byCell = grouped(cells, labels);
  if (byLabel.size < 2) return undefined;
  const marked = markedOutcome(byLabel, byCell.size > 2 || byCell.has(null));
  if (marked) return marked;
  if (isDecided(byLabel, SLACK) && isDecided(byCell, SLACK))
    return 'is the label under another name, with one value for each of its values';
  const isText = cells.every((cell) => typeof cell !== 'number');
  if (isText && labels.length - byCell.size >= REPEATS && isDecided(byCell, 0))
    return 'has values that each go with only one label';
  if (byLabel.size > FEW && byCell.size > FEW / 2 && ranksAgree(cells, labels))
    return 'rises or falls with the label almost exactly';
  return undefined;
}

type Groups = ReadonlyMap<Cell, readonly Cell[]>;

function grouped(keys: readonly Cell[], values: readonly Cell[]): Groups {
  const groups = new Map<Cell, Cell[]>();
  keys.forEach((key, row) => groups.get(key)?.push(values[row]) ?? groups.set(key, [values[row]]));
  return groups;
}

/** Whether rows of one group have one value. A group's first row shows nothing, nor does the commonest value alone. */
function isDecided(groups: Groups, slack: number): boolean {
  const repeats = new Map<Cell, number>();
  let misses = 0;
  for (const values of groups.values()) {
    if (values.length === 1) continue;
    const [[mode, { length }]] = [...grouped(values, values)].sort(
      ([, a], [, b]) => b.length - a.length,
    );
    repeats.set(mode, (repeats.get(mode) ?? 0) + length - 1);
    misses += values.length - length;
  }
  const hits = [...repeats.values()].reduce((sum, count) => sum + count, 0);
  const rarer = hits - Math.max(0, ...repeats.values());
  return rarer >= LEAST.side && hits >= LEAST.rows / 2 && misses <= 2 * slack * rarer;
}

/** Looks for a label with which, or without which, the column is blank. A flag's 0 is a value. */
function markedOutcome(byLabel: Groups, isZeroBlank: boolean): string | undefined {
  const filledIn = (cells: readonly Cell[]): number =>
    cells.filter((cell) => cell !== null && !(isZeroBlank && cell === 0)).length;
  const all = [...byLabel.values()].flat();
  const filled = filledIn(all);
  let blankFor: string | undefined;
  for (const [label, cells] of byLabel) {
    const others = all.length - cells.length;
    if (Math.min(cells.length, others) < LEAST.side) continue;
    const own = filledIn(cells);
    const [inside, outside] = [own / cells.length, (filled - own) / others];
    const when = `only when the label is ${JSON.stringify(label)}`;
    if (inside >= 1 - SLACK && outside <= SLACK) return `is filled in ${when}`;
    if (inside <= SLACK && outside >= 1 - SLACK) blankFor = `is empty or 0 ${when}`;
  }
  return blankFor;
}

/** On a slow series a counter or an earlier reading agrees too, but no better than the previous label does. */
function ranksAgree(cells: readonly Cell[], labels: readonly Cell[]): boolean {
  const rows = cells.flatMap((cell, row) =>
    typeof cell === 'number' && typeof labels[row] === 'number' ? [row] : [],
  );
  if (rows.length < Math.max(LEAST.rows, cells.length / 2)) return false;
  const x = ranksOf(rows.map((row) => cells[row] as number));
  const y = ranksOf(rows.map((row) => labels[row] as number));
  const sumOf = (term: (i: number) => number): number => y.reduce((sum, _, i) => sum + term(i), 0);
  const spread = sumOf((i) => x[i] ** 2 + y[i] ** 2);
  const discord = 1 - (2 * Math.abs(sumOf((i) => x[i] * y[i]))) / spread;
  const steps = sumOf((i) => (i > 0 ? (y[i] - y[i - 1]) ** 2 : 0)) / spread;
  // Labels that only rise, or only fall, step by one rank and agree exactly with any counter.
  const isSorted = [1, -1].some((sign) => y.every((rank, i) => !(sign * (rank - y[i - 1]) < 0)));
  return !isSorted && discord <= Math.min(RANKS.discord, RANKS.ofSteps * steps);
}

/** Centred on 0. Equal values share the mean of their ranks. */
function ranksOf(values: readonly number[]): number[] {
  const sorted = Float64Array.from(values).sort();
  const ranks = new Map<number, number>();
  for (let first = 0, end = 0; first < sorted.length; first = end) {
    while (sorted[end] === sorted[first]) end++;
    ranks.set(sorted[first], (first + end - sorted.length) / 2);
  }
  return values.map((value) => ranks.get(value)!);
}
