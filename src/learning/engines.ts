import type { Engine, EngineSetup, Loss, Network } from '../engines/engine.js';
import { loadEngine } from '../engines/load.js';
import { UsageError } from '../errors.js';
import type { Logger } from '../log.js';
import type { Task } from '../metrics/report.js';
import { Blueprint, layOut } from './blueprint.js';
import type { Layout } from './examples.js';
import type { LearningSettings } from './settings.js';

/** Makes the training engines of one model. */
export interface Engines {
  /** The size of the model's output, unless it is a blueprint and can grow. */
  readonly outputs: number | undefined;
  create(network: Network, task: Task): Engine;
}

/** Which inputs of a model are sparse. A single vector may feed several. */
export function sparseInputs(layout: Layout): boolean[] {
  return layout.map((size) => size === 0);
}

/** Chooses and loads the engine, which is the only part of training that must be awaited. */
export async function loadEngines(
  settings: LearningSettings,
  layout: Layout,
  log: Logger,
): Promise<Engines> {
  const { model, optimizer } = settings;
  const setup = (network: Network, loss: Loss): EngineSetup => ({
    network,
    sparse: sparseInputs(layout),
    training: { loss: settings.loss ?? loss, optimizer },
  });
  if (model instanceof Blueprint && layout.length > 1) {
    throw new UsageError(
      `${model.toString()} reads one feature column, not ${layout.length}. Join them with assemble().`,
    );
  }
  const sample = setup(
    model instanceof Blueprint ? layOut(model, 'regression', 1, 1) : model,
    'mse',
  );
  const factory = await loadEngine(sample, settings.engine, log);
  const probe = factory({ ...sample, training: undefined });
  const outputs = model instanceof Blueprint ? undefined : probe.outputSize;
  log.info(`Training on the ${probe.name} engine.`);
  probe.dispose();

  return {
    outputs,
    create(network, task) {
      const size = outputs ?? network.weights.at(-1)!.shape[0];
      const crossEntropy = size === 1 ? 'binaryCrossEntropy' : 'sparseCrossEntropy';
      return factory(setup(network, task === 'regression' ? 'mse' : crossEntropy));
    },
  };
}
