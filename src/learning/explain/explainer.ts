// Reasons for any model, by Shapley values: a row's columns are put into a typical row one at a time,
// and each is credited with the change that it makes to the prediction. Every order is also run backwards.
// That is exact for a model whose columns act alone or in pairs, and an estimate for any other.
import type { Annotation } from '../../runtime/roles.js';
import type { Predictions, Rows } from '../learner.js';
import type { TaskDefinition } from '../tasks.js';
import { backgroundOf, type Centres } from './centres.js';
import { PartsOfRows } from './parts.js';
import type { Reference } from './typical-row.js';
import { type Plan, Variants } from './variants.js';

/** The predicted class of a row, 0 for a regression, or -1 if there is no prediction. */
export type Chooser = (values: Float64Array, at: number, width: number) => number;

export interface Explained {
  readonly predict: (rows: Rows) => Predictions;
  readonly task: TaskDefinition;
  readonly choose: Chooser;
  readonly reference: Reference | undefined;
  /** Those found so far, to which it adds. Without it, effects are not centred. */
  readonly centres: Centres | undefined;
  /** The names of the feature columns, and of the label. */
  readonly featuresCols: readonly string[];
  readonly labelCol: string;
}

export type Explanation = Required<Pick<Annotation, 'base' | 'reasons'>>;

/** What each of a row's parts adds to the typical row's prediction, for the class `chosen`. */
interface Effects {
  readonly chosen: number;
  readonly base: number;
  readonly reasons: { readonly column: string; effect: number }[];
}

/** Each row's `most` largest effects, or undefined for a row that has no prediction. */
export function explain(model: Explained, rows: Rows, most: number): (Explanation | undefined)[] {
  const centres = new Map<number, ReadonlyMap<string, number>>();
  return Array.from(effectsOfRows(model, rows), (effects) => {
    if (!effects) return undefined;
    const { chosen, reasons } = effects;
    if (!centres.has(chosen)) centres.set(chosen, new Map(centresOf(model, rows, chosen)));
    const means = centres.get(chosen)!;
    let { base } = effects;
    for (const reason of reasons) {
      const mean = means.get(reason.column) ?? 0;
      reason.effect -= mean;
      base += mean;
    }
    return { base, reasons: largestOf(reasons, most) };
  });
}

function largestOf(reasons: Effects['reasons'], most: number): Effects['reasons'] {
  const largest: Effects['reasons'] = [];
  for (const reason of reasons) {
    const size = Math.abs(reason.effect);
    let at = largest.length;
    while (at > 0 && Math.abs(largest[at - 1].effect) < size) at--;
    if (size === 0 || at >= most) continue;
    for (let i = Math.min(largest.length, most - 1); i > at; i--) largest[i] = largest[i - 1];
    largest[at] = reason;
  }
  return largest;
}

function centresOf(model: Explained, like: Rows, chosen: number): Centres[number][1] {
  const known = model.centres?.find(([each]) => each === chosen);
  if (known) return known[1];
  const background = model.centres && backgroundOf(model.reference, like);
  if (!background) return [];
  const means = new Map<string, number>();
  let row = 0;
  for (const effects of effectsOfRows({ ...model, choose: () => chosen }, background.rows)) {
    const weight = background.weights[row++];
    for (const { column, effect } of effects?.reasons ?? [])
      means.set(column, (means.get(column) ?? 0) + weight * effect);
  }
  model.centres.push([chosen, [...means]]);
  return [...means];
}

/** The model may be asked about other rows between any two of these. */
function* effectsOfRows(model: Explained, rows: Rows): Generator<Effects | undefined> {
  const partsOf = new PartsOfRows(rows, model);
  const variants = new Variants(rows, partsOf.readsCells);
  for (let row = rows.start; row < rows.end;) {
    const plans: Plan[] = [];
    while (row < rows.end && variants.hasRoom) plans.push(variants.plan(partsOf.at(row++)));
    const predictions = model.predict(variants.take());
    yield* plans.map((plan) => effectsOf(plan, predictions, model));
  }
}

function effectsOf(
  { parts, orders, first }: Plan,
  { values, width }: Predictions,
  { task, choose }: Explained,
): Effects | undefined {
  const chosen = choose(values, (first + 1) * width, width);
  const scale = task.effectScale(values, width, chosen);
  const whole = scale((first + 1) * width);
  if (Number.isNaN(whole)) return undefined;
  // Where a model will not predict for a variant, the column that led to it is credited with nothing.
  const typical = scale(first * width);
  const base = Number.isNaN(typical) ? 0 : typical;
  const reasons = parts.map(({ name }) => ({ column: name, effect: 0 }));
  let variant = first + 2;
  for (const order of orders) {
    let before = base;
    for (let i = 0; i < order.length; i++) {
      const after = i + 1 < order.length ? scale(variant++ * width) : whole;
      if (Number.isNaN(after)) continue;
      reasons[order[i]].effect += (after - before) / orders.length;
      before = after;
    }
  }
  return { chosen, base, reasons };
}
