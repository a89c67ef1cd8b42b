// The typical row's prediction is not the mean prediction, where a model bends or steps. So each column's effects
// are centred: their mean over a sample of rows is moved into `base`. Where columns act alone, that gives the
// Shapley values against all recent rows, for the cost of those against one.
import { Batch } from '../../batch/batch.js';
import type { Input } from '../../batch/column.js';
import type { Rows } from '../learner.js';
import { featuresAt, layoutOf, RowBuffer } from '../row-buffer.js';
import { featureAt, rowStart } from '../row-entries.js';
import type { Reference } from './typical-row.js';

/** A smaller sample would add more noise than it takes away. */
const LEAST_ROWS = 16;

/** For each predicted class, or 0 for a regression: the mean effect of each column. Each is found when first needed. */
export type Centres = [chosen: number, means: [column: string, effect: number][]][];

/** Rows whose effects, times these weights, add up to the mean effects. */
export interface Background {
  readonly rows: Rows;
  readonly weights: readonly number[];
}

/**
 * The sample's mean lies off the typical row by chance. Probes along that line measure what the chance adds to
 * the effects, and take it away again, so a linear model's centres are exactly 0. `like` names the features.
 */
export function backgroundOf(reference: Reference | undefined, like: Rows): Background | undefined {
  const count = reference?.sample?.length ?? 0;
  if (count < LEAST_ROWS) return undefined;
  const buffer = new RowBuffer(layoutOf(like.features));
  for (const features of reference!.sample!) buffer.add({ features, target: [] });
  const means = (buffer.features as Input[]).map((input) => meanOf(input, count));

  // A probe about one deviation out sees a tree's slope and not its steps. A dense row may hold ids, so stays in range.
  const isSparse = like.features.every(({ kind }) => kind === 'sparse');
  const reaches = isSparse ? [Math.sqrt(count), -Math.sqrt(count)] : [1];
  for (const reach of reaches) {
    const probe = like.features.map((input, k) =>
      probeOf(input, reference!.features[k], means[k], reach),
    );
    buffer.add({ features: featuresAt(probe, 0), target: [] });
  }
  const features = like.features.map((input, k): Input => {
    const { offsets, indices, values } = buffer.features[k];
    return input.kind === 'sparse' ? { ...input, offsets, indices, values } : { ...input, values };
  });
  const { rows: end } = buffer;
  const latest = like.latest && new Float64Array(end).fill(NaN);
  return {
    rows: { batch: Batch.fromRows([]), features, start: 0, end, classes: like.classes, latest },
    weights: [
      ...new Array<number>(count).fill(1 / count),
      ...reaches.map((reach) => -1 / (reach * reaches.length)),
    ],
  };
}

function meanOf(input: Input, rows: number): Map<number, number> {
  const means = new Map<number, number>();
  for (let row = 0; row < rows; row++) {
    const from = rowStart(input, row);
    for (let at = from; at < rowStart(input, row + 1); at++) {
      const feature = featureAt(input, at, from);
      means.set(feature, (means.get(feature) ?? 0) + input.values[at] / rows);
    }
  }
  return means;
}

/** One row, which is the typical one moved `reach` times the way to the mean. */
function probeOf(
  like: Input,
  typical: Reference['features'][number],
  mean: ReadonlyMap<number, number>,
  reach: number,
): Input {
  const probe = new Map([...mean].map(([feature, value]) => [feature, reach * value]));
  typical.indices.forEach((feature, i) =>
    probe.set(feature, (probe.get(feature) ?? 0) + (1 - reach) * typical.values[i]),
  );
  if (like.kind === 'vector')
    return {
      ...like,
      values: Float32Array.from({ length: like.size }, (_, i) => probe.get(i) ?? 0),
    };
  return {
    ...like,
    offsets: Int32Array.of(0, probe.size),
    indices: Int32Array.from(probe.keys()),
    values: Float32Array.from(probe.values()),
  };
}
