import type { Engine } from './engines/engine.js';
import { loadEngine } from './engines/load.js';
import {
  type Predictor,
  type PredictorDefinition,
  registerPredictor,
} from '../../learning/registry.js';
import type { Predictions, Rows } from '../../learning/learner.js';
import { BARE_TYPE, type ModelState } from '../../learning/model-state.js';
import { PredictionBuffer } from '../../learning/runs.js';
import { sparseInputs } from './open-engine.js';
import { withProbabilities } from './heads.js';
import type { FittedNetwork } from './model.js';
import { predictInto, type Scale, scaleOf, unscale } from './predictions.js';
import { NETWORK_TASKS, type NetworkTask } from './tasks.js';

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
