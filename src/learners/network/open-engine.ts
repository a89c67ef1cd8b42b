import type { Engine, EngineSetup, Loss, Network } from './engines/engine.js';
import { loadEngine } from './engines/load.js';
import { UsageError } from '../../errors.js';
import type { LearnerContext } from '../../learning/learner.js';
import type { Layout } from '../../learning/row-buffer.js';
import { activationOf, headOf, withProbabilities } from './heads.js';
import type { NetworkSettings } from './settings.js';
import { layOut, NetworkSpec } from './spec.js';
import { NETWORK_TASKS } from './tasks.js';

/** Makes the training engines of one model. */
export interface Engines {
  readonly name: string;
  /** The size of the model's output, unless it is a spec and can grow. */
  readonly outputs: number | undefined;
  /** Whether its outputs become probabilities only by a softmax or sigmoid, which its engine adds. */
  readonly logits: boolean;
  /** The loss of a network with this many outputs. */
  lossFor(outputs: number): Loss;
  create(network: Network): Engine;
}

/** Which inputs of a model are sparse. A single vector may feed several. */
export function sparseInputs(layout: Layout): boolean[] {
  return layout.map((size) => size === 0);
}

/** Chooses and loads the engine, which is the only part of training that must be awaited. */
export async function loadEngines(
  settings: NetworkSettings,
  { task, layout, log }: LearnerContext,
): Promise<Engines> {
  const { model, optimizer } = settings;
  const isSpec = model instanceof NetworkSpec;
  if (isSpec && layout.length > 1) {
    throw new UsageError(
      `${model.toString()} reads one feature column, not ${layout.length}. Join them with assemble().`,
    );
  }
  const logits = !isSpec && NETWORK_TASKS[task].givesClasses && givesLogits(model, settings);
  const setup = (network: Network, loss: Loss): EngineSetup => ({
    network: logits ? withProbabilities(network) : network,
    sparse: sparseInputs(layout),
    training: { loss, optimizer },
  });
  const sample = setup(isSpec ? layOut(model, 'regression', 1, 1) : model, settings.loss ?? 'mse');
  const factory = await loadEngine(sample, settings.engine, log);
  const probe = factory({ ...sample, training: undefined });
  const outputs = isSpec ? undefined : probe.outputSize;
  if (probe.name === 'fused') log.info('Training on the fused engine.');
  probe.dispose();

  const lossFor = (size: number): Loss =>
    settings.loss && !(settings.loss === 'sparseCrossEntropy' && size === 1)
      ? settings.loss
      : NETWORK_TASKS[task].loss(size);
  return {
    name: probe.name,
    outputs,
    logits,
    lossFor,
    create: (network) =>
      factory(setup(network, lossFor(outputs ?? network.weights.at(-1)!.shape[0]))),
  };
}

function givesLogits(
  network: Network,
  { loss = 'sparseCrossEntropy', logits }: NetworkSettings,
): boolean {
  const head = headOf(network);
  if (head === 'single')
    return loss === 'binaryCrossEntropy'
      ? logits
      : loss === 'sparseCrossEntropy' && activationOf(network) === 'linear';
  if (loss !== 'sparseCrossEntropy' || head === 'softmax') return false;
  return logits || head === 'logSoftmax' || head === 'linear';
}
