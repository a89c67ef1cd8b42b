// The rows that a model is asked about for reasons: each has some parts of a row, and the rest of the typical one.
import { Batch, type Row } from '../../batch/batch.js';
import type { Input } from '../../batch/column.js';
import { Random } from '../../util/random.js';
import type { Rows } from '../learner.js';
import type { Part } from './parts.js';

/** A row with few columns gets more orders, up to about this many predictions. */
const PREDICTIONS_PER_ROW = 24;
/** The rows of one call to the model. */
const CHUNK = 1024;

const NO_COLUMNS = Batch.fromRows([]);

/** One row's parts, and the orders in which they are put in. */
export interface Plan {
  readonly parts: readonly Part[];
  readonly orders: readonly (readonly number[])[];
  /** Its first variant, which is the typical row. The second is the row itself. */
  readonly first: number;
}

/**
 * The parts stand shuffled in a ring, and each order goes round it from some place, one way or the other.
 * So a variant's own parts are always an arc, and it is made by copying three stretches of entries.
 */
interface Design {
  readonly ring: readonly number[];
  /** Of places in the ring. */
  readonly orders: readonly (readonly number[])[];
  /** For each variant after the first two: the places `from` up to `to` are on one side, and the rest on the other. */
  readonly arcs: readonly { readonly from: number; readonly to: number; readonly side: Side }[];
}

/** 0 for the typical row, and 1 for the row's own. */
type Side = number;

const designs = new Map<number, Design>();

/** The same for every row with so many parts, so that a row's reasons depend on nothing else. */
function designOf(count: number): Design {
  const known = designs.get(count);
  if (known) return known;
  const affordable = count <= 2 ? 1 : Math.floor(PREDICTIONS_PER_ROW / 2 / (count - 1));
  const pairs = Math.min(count, Math.max(1, affordable));
  const places = Array.from({ length: count }, (_, i) => i);
  const orders: number[][] = [];
  const arcs: Design['arcs'][number][] = [];
  const addArc = (from: number, length: number): unknown =>
    arcs.push(
      from + length <= count
        ? { from, to: from + length, side: 1 }
        : { from: from + length - count, to: from, side: 0 },
    );
  for (let k = 0; k < pairs; k++) {
    // Starting at places that are evenly spread gives each part an even spread of turns.
    const start = Math.floor((k * count) / pairs);
    const order = places.map((i) => (start + i) % count);
    orders.push(order, order.toReversed());
    for (let length = 1; length < count; length++) addArc(start, length);
    for (let length = 1; length < count; length++) addArc(order[count - length], length);
  }
  const design = { ring: new Random(count).shuffle(places), orders, arcs };
  if (count < CHUNK) designs.set(count, design);
  return design;
}

/** One feature column of the variants. */
class Entries {
  readonly offsets = [0];
  indices = new Int32Array(0);
  values = new Float32Array(0);
  end = 0;

  /** Adds one side of every part as a variant, and tells where each part's entries begin, and where the last's end. */
  addSide(parts: readonly Part[], side: Side, column: number): number[] {
    const starts = [this.end];
    for (const part of parts) {
      const triples = side ? part.own : part.typical;
      this.reserve(triples.length);
      for (let at = 0; at < triples.length; at += 3) {
        if (triples[at] !== column) continue;
        this.indices[this.end] = triples[at + 1];
        this.values[this.end++] = triples[at + 2];
      }
      starts.push(this.end);
    }
    this.offsets.push(this.end);
    return starts;
  }

  copy(from: number, to: number): void {
    if (from === to) return;
    this.reserve(to - from);
    const { indices, values } = this;
    let { end } = this;
    for (let at = from; at < to; at++) {
      indices[end] = indices[at];
      values[end++] = values[at];
    }
    this.end = end;
  }

  private reserve(more: number): void {
    const { indices, values, end } = this;
    if (end + more <= indices.length) return;
    (this.indices = new Int32Array(2 * (end + more) + 256)).set(indices);
    (this.values = new Float32Array(this.indices.length)).set(values);
  }
}

/** Gathers the variants of some rows, for one call to the model at a time. */
export class Variants {
  private count = 0;
  private readonly columns: Entries[];
  private latest: number[] = [];
  private cells: Row[] = [];

  constructor(
    private readonly source: Rows,
    private readonly readsCells: boolean,
  ) {
    this.columns = source.features.map(() => new Entries());
  }

  get hasRoom(): boolean {
    return this.count < CHUNK && this.columns.every(({ end }) => end < CHUNK * CHUNK);
  }

  plan(given: readonly Part[]): Plan {
    const { ring, orders, arcs } = designOf(given.length);
    const parts = ring.map((i) => given[i]);
    const plan = { parts, orders, first: this.count };
    this.count += 2 + arcs.length;
    this.columns.forEach((entries, column) => {
      const starts = [entries.addSide(parts, 0, column), entries.addSide(parts, 1, column)];
      for (const { from, to, side } of arcs) {
        const inside = starts[side];
        const outside = starts[1 - side];
        entries.copy(outside[0], outside[from]);
        entries.copy(inside[from], inside[to]);
        entries.copy(outside[to], outside[parts.length]);
        entries.offsets.push(entries.end);
      }
    });
    if (!this.source.latest && !this.readsCells) return plan;
    const label = parts.findIndex(({ latest }) => latest !== undefined);
    const wholes = [0, 1].map((side) => ({ from: 0, to: parts.length, side }));
    for (const { from, to, side } of [...wholes, ...arcs]) {
      const sideAt = (place: number): Side => (place >= from && place < to ? side : 1 - side);
      this.latest.push(label >= 0 && sideAt(label) ? parts[label].latest! : NaN);
      if (!this.readsCells) continue;
      const cells = parts.flatMap(({ name, cells }, i) =>
        cells ? [[name, cells[sideAt(i)]] as const] : [],
      );
      this.cells.push(Object.fromEntries(cells));
    }
    return plan;
  }

  /** Hands over the variants so far, which are valid until the next `plan`. */
  take(): Rows {
    const { source, count } = this;
    const features = source.features.map((input, k): Input => {
      const { offsets, indices, values } = this.columns[k];
      if (input.kind === 'sparse')
        return { ...input, offsets: new Int32Array(offsets), indices, values };
      const dense = new Float32Array(count * input.size);
      for (let row = 0; row < count; row++)
        for (let i = offsets[row]; i < offsets[row + 1]; i++)
          dense[row * input.size + indices[i]] = values[i];
      return { ...input, values: dense };
    });
    const batch = this.readsCells ? Batch.fromRows(this.cells) : NO_COLUMNS;
    const latest = source.latest && new Float64Array(this.latest);
    for (const entries of this.columns) {
      entries.end = 0;
      entries.offsets.length = 1;
    }
    this.count = 0;
    this.latest = [];
    this.cells = [];
    return { batch, features, start: 0, end: count, classes: source.classes, latest };
  }
}
