import type { Network } from './engines/engine.js';
import { UsageError } from '../../errors.js';
import {
  alone,
  type Candidate,
  candidatesOf,
  type ModelState,
} from '../../learning/model-state.js';
import type { StepSettings } from './settings.js';

/** A network, and what its outputs mean. */
export interface FittedNetwork {
  readonly network: Network;
  /** Whether it was built from a spec, so that a sparse feature beyond its input is just new. */
  readonly grows: boolean;
  /** Whether its outputs need a softmax to become the probabilities of classes. */
  readonly logits: boolean;
  /** For each output of a standardised regression, the state of its `LabelScale`. */
  readonly targets: readonly Float64Array[];
}

/** A network as a version holds it. */
export interface NetworkCandidate extends FittedNetwork, Candidate {
  readonly recipe?: StepSettings;
}

export type NetworkModel = ModelState<NetworkCandidate>;

export function isNetwork(candidate: Candidate): candidate is NetworkCandidate {
  return candidate.type === undefined;
}

/** The first network among a model's candidates. They all take the same inputs. */
export function networkIn(state: ModelState): Network | undefined {
  return candidatesOf<Candidate>(state).find(isNetwork)?.network;
}

/** The model with only that of its networks which has the greatest share. */
export function leadingNetwork(state: ModelState): NetworkModel | undefined {
  const networks = candidatesOf<Candidate>(state).filter(isNetwork);
  if (networks.length === 0) return undefined;
  return alone(
    state,
    networks.reduce((a, b) => (b.share > a.share ? b : a)),
  ) as NetworkModel;
}

/** The same, where there must be one. `purpose` completes "so it cannot". */
export function asNetwork(state: ModelState, purpose: string): NetworkModel {
  const model = leadingNetwork(state);
  if (model) return model;
  throw new UsageError(`The model (${state.type}) is no neural network, so it cannot ${purpose}.`);
}
