import type { EngineName } from '../engines/engine.js';
import type { ClassValue } from './classes.js';
import type { Layout } from './examples.js';
import type { FittedNetwork } from './predictor.js';
import type { LearningSettings } from './settings.js';

/** A trained model as plain data: the part of a snapshot that is not preprocessing. */
export interface ModelState extends FittedNetwork {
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
  fitted: FittedNetwork,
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
    ...fitted,
    logits: fitted.logits && !raw,
    classes: raw ? null : classes,
    ...(threshold !== undefined && { threshold }),
    ...{ layout, featuresCols, labelCol, predictionCol, engine },
  };
}
