// Takes rows apart by the user's own columns.
import type { Input } from '../../batch/column.js';
import type { Rows } from '../learner.js';
import type { Reference } from './typical-row.js';
import { featureAt, rowStart } from '../row-entries.js';

/** Up to this size, a vector whose elements have no names is explained element by element. */
const MOST_ELEMENTS = 64;
/** The work grows with the square of the parts, so a row has at most so many. */
const MOST_PARTS = 128;
/** The name for what several columns share: the parts beyond those, and overflow slots. */
const SHARED = '(other)';

/** All that one column of the user's gives to a model, in one row and in the typical row. */
export interface Part {
  readonly name: string;
  /** Triples: which feature column, the index in it, and the value. */
  readonly own: number[];
  readonly typical: readonly number[];
  /** For the label's column, the row's `latest`. */
  latest?: number;
  /** For a learner that reads cells: the typical one, and the row's own. */
  cells?: readonly [unknown, unknown];
}

interface Naming {
  readonly reference: Reference | undefined;
  readonly featuresCols: readonly string[];
  readonly labelCol: string;
}

export class PartsOfRows {
  readonly readsCells: boolean;
  /** For each feature column, the name that an index belongs to. */
  private readonly namers: ((index: number) => string)[];
  private readonly typical = new Map<string, number[]>();
  private readonly typicalCells: ReadonlyMap<string, unknown>;

  constructor(
    private readonly rows: Rows,
    private readonly naming: Naming,
  ) {
    const { reference, featuresCols } = naming;
    this.readsCells = reference?.cells !== undefined || rows.features.length === 0;
    this.typicalCells = new Map(reference?.cells);
    this.namers = rows.features.map((input, k) => namerOf(input, featuresCols[k]));
    reference?.features.forEach(({ indices, values }, k) =>
      indices.forEach((index, i) => {
        const name = this.namers[k](index);
        if (!this.typical.has(name)) this.typical.set(name, []);
        this.typical.get(name)!.push(k, index, values[i]);
      }),
    );
  }

  /** In an order that depends on the row and the reference alone. */
  at(row: number): Part[] {
    const { rows, typical, naming } = this;
    const parts = new Map<string, Part>();
    const partFor = (name: string): Part =>
      parts.get(name) ??
      parts.set(name, { name, own: [], typical: typical.get(name) ?? [] }).get(name)!;
    for (const name of typical.keys()) partFor(name);
    rows.features.forEach((input, k) => {
      const from = rowStart(input, row);
      const to = rowStart(input, row + 1);
      for (let at = from; at < to; at++) {
        const index = featureAt(input, at, from);
        if (input.values[at] !== 0)
          partFor(this.namers[k](index)).own.push(k, index, input.values[at]);
      }
    });
    if (rows.latest) partFor(naming.labelCol).latest = rows.latest[row];
    if (this.readsCells) {
      const cells = rows.batch.row(row);
      for (const name of new Set([...this.typicalCells.keys(), ...Object.keys(cells).sort()])) {
        const pair = [this.typicalCells.get(name) ?? null, cells[name] ?? null] as const;
        if (!naming.featuresCols.includes(name) && pair.some((cell) => cell !== null))
          partFor(name).cells = pair;
      }
    }
    return parts.size > MOST_PARTS ? fewer([...parts.values()]) : [...parts.values()];
  }
}

/** The parts with the largest features, and the rest as one. A part that is more than features stays by itself. */
function fewer(parts: readonly Part[]): Part[] {
  const sizeOf = ({ name, own, latest, cells }: Part): number => {
    if (name === SHARED) return -1;
    return (latest ?? cells) === undefined
      ? own.reduce((sum, value, i) => sum + (i % 3 === 2 ? value * value : 0), 0)
      : Infinity;
  };
  const ranked = parts
    .map((part) => ({ part, size: sizeOf(part) }))
    .sort((a, b) => b.size - a.size || 0);
  const kept = Math.max(MOST_PARTS - 1, ranked.filter(({ size }) => size === Infinity).length);
  const rest = ranked.splice(kept).map(({ part }) => part);
  const shared = {
    name: SHARED,
    own: rest.flatMap(({ own }) => own),
    typical: rest.flatMap(({ typical }) => typical),
  };
  return [...ranked.map(({ part }) => part), shared];
}

function namerOf(input: Input, column: string): (index: number) => string {
  const { sources } = input;
  if (sources) return (index) => sources.names[sources.of[index]] ?? SHARED;
  if (input.kind === 'sparse' || input.size === 1 || input.size > MOST_ELEMENTS)
    return () => column;
  const names = input.names ?? Array.from({ length: input.size }, (_, i) => `${column}[${i}]`);
  return (index) => names[index];
}
