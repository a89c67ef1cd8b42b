import { BARE_TYPE } from '../../learning/model-state.js';
import type { CandidateDefinition } from '../../learning/settings.js';
import { candidateName } from './describe.js';
import { outputsOf } from './heads.js';
import { NetworkLearner } from './learner.js';
import type { NetworkSettings } from './settings.js';
import { NetworkSpec } from './spec.js';

/** A network, as one of the models that a trainer teaches. */
export function networkCandidate(settings: NetworkSettings): CandidateDefinition {
  const { model, task, featuresCols, loss } = settings;
  return {
    learner: {
      type: BARE_TYPE,
      task,
      builtIn: true,
      features: featuresCols,
      create: (context) => NetworkLearner.create(settings, context),
    },
    name: candidateName(settings),
    outputs: model instanceof NetworkSpec ? undefined : outputsOf(model),
    ownLoss: typeof loss === 'function',
  };
}
