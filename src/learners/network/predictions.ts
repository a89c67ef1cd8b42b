// From an engine's outputs to predictions in the labels' units.
import { LabelScale } from '../../learning/label-scale.js';
import type { Predictions, Rows } from '../../learning/learner.js';
import type { PredictionBuffer } from '../../learning/runs.js';
import type { Engine } from './engines/engine.js';
import { fitInputs } from './inputs.js';
import type { FittedNetwork } from './model.js';
import type { NetworkTask } from './tasks.js';

/** What each output was standardised by. Empty if none was. */
export type Scale = readonly Pick<LabelScale, 'mean' | 'deviation'>[];

export function scaleOf(targets: FittedNetwork['targets']): LabelScale[] {
  return targets.map((state) => new LabelScale(state));
}

/**
 * Puts standardised predictions, from row `first` on, into the labels' units. One that is further
 * out than `limit` becomes no prediction.
 */
export function unscale(
  { values }: Predictions,
  first: number,
  rows: number,
  scale: Scale,
  limit: number,
): void {
  const size = scale.length;
  for (let i = 0; i < size; i++) {
    const { mean, deviation } = scale[i];
    for (let at = first * size + i, end = (first + rows) * size; at < end; at += size)
      values[at] = Math.abs(values[at]) > limit ? NaN : mean + deviation * values[at];
  }
}

/** Writes what an engine predicts for rows `start` up to `end` into a buffer, from its row `first` on. They are yet to be unscaled. */
export function predictInto(
  engine: Engine,
  task: NetworkTask,
  grows: boolean,
  features: Rows['features'],
  start: number,
  end: number,
  into: PredictionBuffer,
  first: number,
): void {
  const fitted = fitInputs(features, start, end, engine.inputSizes, grows);
  const outputs = engine.predict(fitted.inputs, fitted.first, fitted.first + end - start);
  task.interpret(outputs, 0, engine.outputSize, end - start, into, first, grows);
}
