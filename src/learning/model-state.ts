import type { Reference } from './explain/typical-row.js';
import type { IntervalModel } from './intervals.js';
import { UsageError } from '../errors.js';
import { decode } from '../store/codec.js';
import type { Snapshot } from '../store/snapshot.js';
import type { ClassValue } from './classes.js';
import type { LatestTargetState } from './latest-target.js';
import type { Layout } from './row-buffer.js';
import type { TrainerSettings } from './settings.js';

/** The type of learner whose models are stored bare: their fields lie in the candidate itself, which has no `type`. */
export const BARE_TYPE = 'network';

/** One learner's model in a version. */
export interface Candidate {
  /** Its share in the blend: 1 if it is alone. */
  readonly share: number;
  readonly type?: string;
  /** What the learner exported. */
  readonly model?: unknown;
}

/** What a model's candidates have in common. */
export interface ModelDescription {
  /** The class of each output, null while it has none. For a regression, null as a whole. */
  readonly classes: readonly (ClassValue | null)[] | null;
  /** Of two classes, the second is predicted when its probability is above this. */
  readonly threshold?: number;
  readonly layout: Layout;
  readonly featuresCols: readonly string[];
  readonly labelCol: string;
  readonly predictionCol: string;
  /** The engine that was asked for. */
  readonly engine: 'auto' | 'fused' | 'tfjs';
  /** The recipe of the trainer's defaults, unless that was the first. */
  readonly defaults?: number;
  /** Set when the first of two classes is known to be the rarer. */
  readonly firstIsRarer?: true;
  /** Set for an imported model that has its own rule for missing values, and so is given them as NaN. */
  readonly takesMissing?: true;
  /** Set when predictions are held at 0 or above. */
  readonly isNonNegative?: true;
  /** Set when the classes do not tell the task. */
  readonly task?: 'anomaly';
  /** What reasons are measured from, and what makes a regression's intervals. A model that was fitted to a table has no intervals. */
  readonly reference?: Reference;
  readonly intervals?: IntervalModel;
  /** If some candidate tracks labels. */
  readonly latest?: LatestTargetState;
  /** Set when labels came later than their rows, so that a row's own label is not yet known to the next. */
  readonly hasLateLabels?: true;
}

/** A trained model as plain data: the part of a snapshot that is not preprocessing. It is its own first candidate. */
export type ModelState<Each extends Candidate = Candidate> = Each &
  ModelDescription & {
    /** If it is a blend, the candidates after the first. */
    readonly rivals?: readonly Each[];
  };

export function candidateOf(type: string, model: unknown, share: number): Candidate {
  return type === BARE_TYPE ? { ...(model as object), share } : { type, model, share };
}

/** The reverse of `candidateOf`. */
export function learnerModelOf(candidate: Candidate): { type: string; model: unknown } {
  const { type, model } = candidate;
  return type === undefined ? { type: BARE_TYPE, model: candidate } : { type, model };
}

export function modelStateOf<Each extends Candidate>(
  [first, ...rivals]: readonly Each[],
  classes: ModelState['classes'],
  layout: Layout,
  { featuresCols, labelCol, predictionCol, engine, raw, threshold }: Omit<TrainerSettings, 'start'>,
): ModelState<Each> {
  return {
    ...first,
    ...(rivals.length > 0 && { rivals }),
    classes: raw ? null : classes,
    ...(threshold !== undefined && { threshold }),
    ...{ layout, featuresCols, labelCol, predictionCol, engine },
  };
}

export function candidatesOf<Each extends Candidate>(state: ModelState<Each>): Each[] {
  return [state, ...(state.rivals ?? [])];
}

/**
 * The model with only one of its candidates. The first is the state itself, so it keeps every field, and a
 * model that is no blend loses nothing. The others get none of what is true only of the blend, such as `intervals`.
 */
export function alone<Each extends Candidate>(
  state: ModelState<Each>,
  candidate: Each,
): ModelState<Each> {
  const { classes, threshold, layout, featuresCols, labelCol, predictionCol, engine } = state;
  const { defaults, firstIsRarer, task, reference } = state;
  return {
    ...candidate,
    share: 1,
    rivals: undefined,
    ...{ classes, layout, featuresCols, labelCol, predictionCol, engine },
    ...(threshold !== undefined && { threshold }),
    ...(defaults !== undefined && { defaults }),
    ...(firstIsRarer && { firstIsRarer }),
    ...(task && { task }),
    ...(reference && { reference }),
  };
}

/** The model, predicting the rarer of its two classes when the probability of that is above `threshold`. */
export function withRarerThreshold(state: ModelState, threshold: number): ModelState {
  return { ...state, threshold: state.firstIsRarer ? 1 - threshold : threshold };
}

export function modelIn({ model }: Pick<Snapshot, 'model'>): ModelState {
  const state = decode<ModelState | null>(model);
  if (state?.layout) return upgradedModel(state);
  throw new UsageError(
    'The model belongs to an MLSQL transformer or to an algorithm of your own. Use it from freshet sql.',
  );
}

/** Format 1 stored a forest as a network of one layer, with two weights for each tree. */
export function upgradedModel(state: ModelState): ModelState {
  const { network } = state as {
    network?: {
      topology: { config?: { layers?: { class_name: string; config: { forest: object } }[] } };
      weights: { values: Float32Array }[];
    };
  };
  const layer = network?.topology.config?.layers?.[0];
  if (layer?.class_name !== 'RandomForest') return state;
  const parts = network!.weights.map(({ values }) => values);
  const trees = Array.from({ length: parts.length / 2 }, (_, i) => ({
    nodes: parts[2 * i],
    values: parts[2 * i + 1],
  }));
  return alone(state, { type: 'randomForest', model: { ...layer.config.forest, trees }, share: 1 });
}
