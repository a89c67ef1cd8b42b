import type { Engine } from './engines/engine.js';
import { loadEngine } from './engines/load.js';
import {
  type Predictor,
  type PredictorDefinition,
  registerPredictor,
} from '../../learning/registry.js';
import { LabelScale } from '../../learning/label-scale.js';
import type { Predictions, Rows } from '../../learning/learner.js';
import { BARE_TYPE, type ModelState } from '../../learning/model-state.js';
import { PredictionBuffer } from '../../learning/runs.js';
import { sparseInputs } from './open-engine.js';
import { withProbabilities } from './heads.js';
import { fitInputs } from './inputs.js';
import type { FittedNetwork } from './model.js';
import { NETWORK_TASKS, type NetworkTask } from './tasks.js';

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

/** A network that only predicts. */
class FrozenNetwork implements Predictor {
  private scale: Scale = [];
  private grows = false;
  private readonly result = new PredictionBuffer();

  constructor(
    private readonly runner: Engine,
    private readonly task: NetworkTask,
  ) {}

  get engine(): string {
    return this.runner.name;
  }

  get outputs(): number {
    return this.runner.outputSize;
  }

  importModel({ network, targets, grows }: FittedNetwork): void {
    this.runner.setWeights(network.weights.map(({ values }) => values));
    this.scale = scaleOf(targets);
    this.grows = grows;
  }

  predict({ features, start, end, classes }: Rows): Predictions {
    const { runner, task } = this;
    const result = this.result.reset(end - start, task.width(runner.outputSize, classes.length));
    predictInto(runner, task, this.grows, features, start, end, result, 0);
    unscale(result, 0, end - start, this.scale, Infinity);
    return result;
  }

  dispose(): void {
    this.runner.dispose();
  }
}

registerPredictor(
  BARE_TYPE,
  ({ network, logits }: FittedNetwork, { engine }: ModelState): PredictorDefinition => ({
    type: BARE_TYPE,
    options: { topology: network.topology, logits },
    async create({ task, layout }) {
      const setup = {
        network: logits ? withProbabilities(network) : network,
        sparse: sparseInputs(layout),
      };
      return new FrozenNetwork((await loadEngine(setup, engine))(setup), NETWORK_TASKS[task]);
    },
  }),
);
