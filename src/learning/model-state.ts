import type { EngineName } from '../engines/engine.js';
import type { ClassValue } from './classes.js';
import type { Layout } from './examples.js';
import type { FittedNetwork } from './predictor.js';

/** A trained model as plain data: the part of a snapshot that is not preprocessing. */
export interface ModelState extends FittedNetwork {
  /** The class of each output, null while it has none. For a regression, null as a whole. */
  readonly classes: readonly (ClassValue | null)[] | null;
  readonly layout: Layout;
  readonly featuresCols: readonly string[];
  readonly predictionCol: string;
  readonly engine: EngineName | 'auto';
}
