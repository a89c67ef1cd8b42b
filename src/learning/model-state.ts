import type { EngineName } from '../engines/engine.js';
import { UsageError } from '../errors.js';
import { decode } from '../store/codec.js';
import type { Snapshot } from '../store/snapshot.js';
import type { ClassValue } from './classes.js';
import type { Layout } from './examples.js';
import type { FittedNetwork } from './predictor.js';
import type { LearningSettings } from './settings.js';

/** How a candidate was learning, so that it can go on in the same way. */
export type Recipe = Pick<
  LearningSettings,
  'optimizer' | 'batchSize' | 'growth' | 'replay' | 'replayWindow'
>;

export interface Candidate extends FittedNetwork {
  /** Its share in the blend: 1 if it is alone. */
  readonly share: number;
  readonly recipe?: Recipe;
}

/** A trained model as plain data: the part of a snapshot that is not preprocessing. */
export interface ModelState extends Candidate {
  /** If it is a blend, the candidates after the first. */
  readonly rivals?: readonly Candidate[];
  /** The class of each output, null while it has none. For a regression, null as a whole. */
  readonly classes: readonly (ClassValue | null)[] | null;
  /** Of two classes, the second is predicted when its probability is above this. */
  readonly threshold?: number;
  readonly layout: Layout;
  readonly featuresCols: readonly string[];
  readonly labelCol: string;
  readonly predictionCol: string;
  readonly engine: EngineName | 'auto';
}

export function modelStateOf(
  [first, ...rivals]: readonly Candidate[],
  classes: ModelState['classes'],
  layout: Layout,
  {
    featuresCols,
    labelCol,
    predictionCol,
    engine,
    raw,
    threshold,
  }: Omit<LearningSettings, 'model' | 'start'>,
): ModelState {
  return {
    ...first,
    ...(rivals.length > 0 && { rivals }),
    logits: first.logits && !raw,
    classes: raw ? null : classes,
    ...(threshold !== undefined && { threshold }),
    ...{ layout, featuresCols, labelCol, predictionCol, engine },
  };
}

export function candidatesOf(state: ModelState): Candidate[] {
  return [state, ...(state.rivals ?? [])];
}

/** The model with only one of its candidates: by default, that with the greatest share. */
export function alone(
  state: ModelState,
  candidate = candidatesOf(state).reduce((a, b) => (b.share > a.share ? b : a)),
): ModelState {
  const { network, grows, logits, targets, recipe } = candidate;
  return { ...state, network, grows, logits, targets, recipe, share: 1, rivals: undefined };
}

export function recipeOf({ optimizer, batchSize, growth, replay, replayWindow }: Recipe): Recipe {
  return { optimizer, batchSize, growth, replay, replayWindow };
}

export function modelIn({ model }: Pick<Snapshot, 'model'>): ModelState {
  const state = decode<ModelState | null>(model);
  if (state?.network) return state;
  throw new UsageError(
    'The model belongs to an MLSQL transformer or to an algorithm of your own. Use it from freshet sql.',
  );
}
