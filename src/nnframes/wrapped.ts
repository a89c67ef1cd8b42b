import type { Network } from '../learners/network/engines/engine.js';
import { columnSizesOf } from '../learners/network/heads.js';
import { isNetwork, type NetworkModel } from '../learners/network/model.js';
import type { Fitted } from './fitted.js';
import { toTensors } from './to-tensors.js';

/** A network that was trained elsewhere, as a model that reads `features` and predicts its outputs. */
export function wrapped(network: Network): Fitted {
  const [featuresCols, layout] = [['features'], columnSizesOf(network, 1)];
  return {
    before: [],
    sampling: toTensors({ columns: featuresCols, sizes: layout }, network),
    state: {
      ...{ network, grows: false, logits: false, targets: [], share: 1, classes: null, layout },
      ...{ featuresCols, labelCol: 'label', predictionCol: 'prediction', engine: 'auto' },
    } satisfies NetworkModel,
    version: 0,
  };
}

/** Whether it is such a network, and has learned nothing here. */
export function isBare({ version, training, state }: Fitted): boolean {
  return version === 0 && !training && !state.classes && isNetwork(state) && !state.grows;
}
