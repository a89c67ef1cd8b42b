// Reasons for any model, by Shapley values: a row's columns are put into a typical row one at a time,
// and each is credited with the change that it makes to the prediction. Every order is also run backwards.
// That is exact for a model whose columns act alone or in pairs, and an estimate for any other.
import { Batch, type Row } from '../../batch/batch.js';
import type { Input } from '../../batch/column.js';
import type { Annotation } from '../../runtime/roles.js';
import { Random } from '../../util/random.js';
import type { Predictions, Rows } from '../learner.js';
import { type Part, PartsOfRows } from './parts.js';
import type { Reference } from './typical-row.js';

/** A row with few columns gets more orders, up to about this many predictions. */
const PREDICTIONS_PER_ROW = 24;
/** The rows of one call to the model. */
const CHUNK = 1024;

const NO_COLUMNS = Batch.fromRows([]);

export interface Explained {
  readonly predict: (rows: Rows) => Predictions;
  /** Given a row's own prediction, the function that puts any prediction on the scale of its effects. */
  readonly scaleFor: (values: Float64Array, at: number, width: number) => (at: number) => number;
  readonly reference: Reference | undefined;
  /** The names of the feature columns, and of the label. */
  readonly featuresCols: readonly string[];
  readonly labelCol: string;
}

export type Explanation = Required<Pick<Annotation, 'base' | 'reasons'>>;

/** One row's parts, and the orders in which they are put in. */
interface Plan {
  readonly parts: readonly Part[];
  readonly orders: readonly (readonly number[])[];
  /** Its first variant, which is the typical row. The second is the row itself. */
  readonly first: number;
}

/** Each row's `most` largest effects, or undefined for a row that has no prediction. */
export function explain(model: Explained, rows: Rows, most: number): (Explanation | undefined)[] {
  const partsOf = new PartsOfRows(rows, model);
  const results: (Explanation | undefined)[] = [];
  for (let row = rows.start; row < rows.end;) {
    const variants = new Variants(rows, partsOf.readsCells);
    const plans: Plan[] = [];
    while (row < rows.end && variants.hasRoom) plans.push(variants.plan(partsOf.at(row++)));
    const predictions = model.predict(variants.rows());
    for (const plan of plans) results.push(effectsOf(plan, predictions, model, most));
  }
  return results;
}

function effectsOf(
  { parts, orders, first }: Plan,
  { values, width }: Predictions,
  model: Explained,
  most: number,
): Explanation | undefined {
  const scale = model.scaleFor(values, (first + 1) * width, width);
  const whole = scale((first + 1) * width);
  if (Number.isNaN(whole)) return undefined;
  // Where a model will not predict for a variant, the column that led to it is credited with nothing.
  const typical = scale(first * width);
  const base = Number.isNaN(typical) ? 0 : typical;
  const effects = new Float64Array(parts.length);
  let variant = first + 2;
  for (const order of orders) {
    let before = base;
    for (let i = 0; i < order.length; i++) {
      const after = i + 1 < order.length ? scale(variant++ * width) : whole;
      if (Number.isNaN(after)) continue;
      effects[order[i]] += (after - before) / orders.length;
      before = after;
    }
  }
  const reasons = parts
    .map(({ name }, i) => ({ column: name, effect: effects[i] }))
    .filter(({ effect }) => effect !== 0)
    .sort((a, b) => Math.abs(b.effect) - Math.abs(a.effect));
  return { base, reasons: reasons.slice(0, most) };
}

const ordersByCount = new Map<number, number[][]>();

/** The same for every row with so many parts, so that a row's reasons depend on nothing else. */
function ordersOf(count: number): number[][] {
  let orders = ordersByCount.get(count);
  if (orders) return orders;
  const random = new Random(count);
  const pairs = count <= 2 ? 1 : Math.max(1, Math.floor(PREDICTIONS_PER_ROW / 2 / (count - 1)));
  const shuffled = random.shuffle(Array.from({ length: count }, (_, i) => i));
  // Turning one order round gives each part an even spread of places.
  orders = Array.from({ length: Math.min(pairs, count) }, (_, k) => {
    const by = Math.floor((k * count) / Math.min(pairs, count));
    return [...shuffled.slice(by), ...shuffled.slice(0, by)];
  }).flatMap((order) => [order, order.toReversed()]);
  if (count < CHUNK) ordersByCount.set(count, orders);
  return orders;
}

/** Gathers the rows that the model is asked about: each has some parts of a row, and the rest of the typical one. */
class Variants {
  private count = 0;
  private numbers = 0;
  private readonly columns: { offsets: number[]; indices: Int32Array; values: Float32Array }[];
  private readonly latest: number[] = [];
  private readonly cells: Row[] = [];

  constructor(
    private readonly source: Rows,
    private readonly readsCells: boolean,
  ) {
    this.columns = source.features.map(() => ({
      offsets: [0],
      indices: new Int32Array(0),
      values: new Float32Array(0),
    }));
  }

  get hasRoom(): boolean {
    return this.count < CHUNK && this.numbers < CHUNK * CHUNK;
  }

  plan(parts: readonly Part[]): Plan {
    const orders = ordersOf(parts.length);
    const plan = { parts, orders, first: this.count };
    const isOwn = new Uint8Array(parts.length);
    this.add(parts, isOwn);
    this.add(parts, isOwn.fill(1));
    for (const order of orders) {
      isOwn.fill(0);
      for (let i = 0; i + 1 < order.length; i++) {
        isOwn[order[i]] = 1;
        this.add(parts, isOwn);
      }
    }
    return plan;
  }

  rows(): Rows {
    const { source, count } = this;
    const features = source.features.map((input, k): Input => {
      const { offsets, indices, values } = this.columns[k];
      if (input.kind === 'sparse')
        return { ...input, offsets: Int32Array.from(offsets), indices, values };
      const dense = new Float32Array(count * input.size);
      for (let row = 0; row < count; row++)
        for (let i = offsets[row]; i < offsets[row + 1]; i++)
          dense[row * input.size + indices[i]] = values[i];
      return { ...input, values: dense };
    });
    const batch = this.readsCells ? Batch.fromRows(this.cells) : NO_COLUMNS;
    const latest = source.latest && Float64Array.from(this.latest);
    return { batch, features, start: 0, end: count, classes: source.classes, latest };
  }

  private add(parts: readonly Part[], isOwn: Uint8Array): void {
    let latest = NaN;
    const cells: [string, unknown][] = [];
    for (const { offsets } of this.columns) offsets.push(offsets[this.count]);
    this.count++;
    for (let i = 0; i < parts.length; i++) {
      const part = parts[i];
      const entries = isOwn[i] ? part.own : part.typical;
      for (let at = 0; at < entries.length; at += 3) {
        const column = this.columns[entries[at]];
        const end = column.offsets[this.count]++;
        if (end === column.indices.length) enlarge(column);
        column.indices[end] = entries[at + 1];
        column.values[end] = entries[at + 2];
      }
      this.numbers += entries.length / 3;
      if (isOwn[i] && part.latest !== undefined) latest = part.latest;
      if (part.cells) cells.push([part.name, part.cells[isOwn[i]]]);
    }
    this.latest.push(latest);
    if (this.readsCells) this.cells.push(Object.fromEntries(cells));
  }
}

function enlarge(column: { indices: Int32Array; values: Float32Array }): void {
  const { indices, values } = column;
  (column.indices = new Int32Array(4 * indices.length + 1024)).set(indices);
  (column.values = new Float32Array(column.indices.length)).set(values);
}
