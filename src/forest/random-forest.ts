import { UsageError } from '../errors.js';
import type { DataFrame } from '../frames/data-frame.js';
import type { ClassValue } from '../learning/classes.js';
import type { FitOptions } from '../nnframes/fit/plan.js';
import { FITTED, type Fitted } from '../nnframes/fitted.js';
import { NNModel } from '../nnframes/nn-model.js';
import type { LoadOptions } from '../nnframes/saved/loading.js';
import { forestOf } from './engine.js';
import { checkForest, FOREST_DEFAULTS, type ForestSettings } from './settings.js';

/**
 * Learns classes or a regression from a data frame, alone or as the last stage of a `Pipeline`.
 *
 * @example
 * const model = await new RandomForest({ numTrees: 100, maxDepth: 10 }).fit(frame);
 */
export class RandomForest {
  readonly settings: ForestSettings;

  constructor(options: Partial<ForestSettings> = {}) {
    const given = Object.entries(options).filter(([, value]) => value !== undefined);
    this.settings = checkForest({ ...FOREST_DEFAULTS, ...Object.fromEntries(given) });
  }

  getLabelCol(): string {
    return this.settings.labelCol;
  }

  async fit(frame: DataFrame, options: FitOptions = {}): Promise<RandomForestModel> {
    const fitted = await (await import('./fit.js')).fitForest(frame, this.settings, options);
    return new RandomForestModel({ [FITTED]: () => fitted });
  }
}

/** It transforms, saves and scores like any `NNModel`. */
export class RandomForestModel extends NNModel {
  /** From any model or pipeline that is a forest. */
  constructor(model: { [FITTED](): Fitted }) {
    super(model);
    if (!forestOf(this.fitted.state.network))
      throw new UsageError('The model is not a random forest. Load it with NNModel.load().');
  }

  static override async load(path: string, options?: LoadOptions): Promise<RandomForestModel> {
    return new RandomForestModel(await NNModel.load(path, options));
  }

  /** Null for a regression. */
  get classes(): readonly (ClassValue | null)[] | null {
    return this.fitted.state.classes;
  }

  /** Every tree counts the same. */
  get treeWeights(): number[] {
    return new Array<number>(this.fitted.state.network.weights.length / 2).fill(1);
  }

  /** For each feature, its share of the fall in impurity. */
  get featureImportances(): number[] {
    const { features, importances } = forestOf(this.fitted.state.network)!;
    const all = new Array<number>(features).fill(0);
    for (const [feature, share] of importances) all[feature] = share;
    return all;
  }
}
