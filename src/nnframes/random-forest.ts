import { UsageError } from '../errors.js';
import type { DataFrame } from '../frames/data-frame.js';
import { FOREST, type Forest, forestDefinition } from '../learners/trees/forest.js';
import {
  checkForest,
  FOREST_DEFAULTS,
  type ForestSettings,
} from '../learners/trees/forest-settings.js';
import { classKey, Classes, type ClassValue, MAX_CLASSES } from '../learning/classes.js';
import { numberOf } from '../learning/label-values.js';
import { ESTIMATOR, NNEstimator } from './estimator.js';
import type { FitOptions } from './fit/plan.js';
import { FITTED, type Fitted } from './fitted.js';
import { LEARNING } from './learning-params.js';
import { NNModel } from './nn-model.js';
import type { LoadOptions } from './saved/loading.js';

/**
 * Learns classes or a regression: from a data frame with `fit`, or from a stream with `train`.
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
    const estimator = this[ESTIMATOR]();
    const learning = estimator[LEARNING]();
    const { task, labelCol } = learning.settings;
    const met = new Classes([], MAX_CLASSES);
    const labels: ClassValue[] = [];
    for await (const some of (await import('./fit/labelled-rows.js')).labelsOf(frame, learning))
      for (const label of some) if (!Array.isArray(label)) labels.push(label);
    const hasFractions = labels.some((label) => Math.abs(numberOf(label) % 1) > 0);
    if (task === 'regression' || (task === 'auto' && hasFractions)) estimator.setTask('regression');
    else {
      // Classes are in sorted order, whatever that of the rows.
      for (const label of labels) met.indexOf(label, labelCol);
      const classes = (met.values as ClassValue[]).toSorted((a, b) =>
        classKey(a) < classKey(b) ? -1 : 1,
      );
      estimator.setTask('classification').setClasses(classes);
    }
    return new RandomForestModel(await estimator.fit(frame, options));
  }

  /** @internal */
  [ESTIMATOR](): NNEstimator {
    const { labelCol, predictionCol } = this.settings;
    return new NNEstimator(forestDefinition(this.settings))
      .setLabelCol(labelCol)
      .setPredictionCol(predictionCol);
  }
}

/** It transforms, saves and scores like any `NNModel`. */
export class RandomForestModel extends NNModel {
  /** From any model or pipeline that is a forest. */
  constructor(model: { [FITTED](): Fitted }) {
    super(model);
    if (this.fitted.state.type !== FOREST)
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
    return (this.fitted.state.model as Forest).trees.map(() => 1);
  }

  /** For each feature, its share of the fall in impurity. */
  get featureImportances(): number[] {
    const { features, importances } = this.fitted.state.model as Forest;
    const all = new Array<number>(features).fill(0);
    for (const [feature, share] of importances) all[feature] = share;
    return all;
  }
}
