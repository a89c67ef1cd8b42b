import { RandomForest, RandomForestModel } from '../../../src/nnframes/random-forest.js';
import {
  FOREST_DEFAULTS as DEFAULTS,
  type ForestSettings,
} from '../../../src/learners/trees/forest-settings.js';
import type { DataFrame } from '../../../src/frames/data-frame.js';
import type { FitOptions } from '../../../src/nnframes/fit/plan.js';
import type { NNModel } from '../../../src/nnframes/nn-model.js';
import { BaseAlg } from './base-alg.js';
import { exampleOf } from './example-data.js';
import type { Params } from './params.js';

const PARAMS = {
  task: {
    type: ['auto', 'classification', 'regression'],
    otherwise: DEFAULTS.task,
    description: 'With auto, a regression if some label has a fraction',
  },
  numTrees: { type: 'number', otherwise: DEFAULTS.numTrees, description: 'The number of trees' },
  maxDepth: {
    type: 'number',
    otherwise: DEFAULTS.maxDepth,
    description: 'The most splits from a root to a leaf',
  },
  maxBins: {
    type: 'number',
    otherwise: DEFAULTS.maxBins,
    description: 'The ranges that a continuous feature is cut into, up to 256',
  },
  minInstancesPerNode: {
    type: 'number',
    otherwise: DEFAULTS.minInstancesPerNode,
    description: 'The fewest rows on each side of a split',
  },
  minInfoGain: {
    type: 'number',
    otherwise: DEFAULTS.minInfoGain,
    description: 'The least fall in impurity for a split',
  },
  impurity: {
    type: ['gini', 'entropy', 'variance'],
    otherwise: DEFAULTS.impurity,
    description: 'What a split lowers; in a regression, always the variance',
  },
  subsamplingRate: {
    type: 'number',
    otherwise: DEFAULTS.subsamplingRate,
    description: "The size of each tree's sample, as a share of the rows",
  },
  featureSubsetStrategy: {
    type: 'text',
    otherwise: 'auto',
    description:
      'The features tried at a node: auto, all, sqrt, log2, onethird, a count or a share',
  },
  categoricalFeatures: {
    type: 'numbers',
    description: 'The places in the vector, from 0, that hold the numbers of categories',
  },
  seed: {
    type: 'number',
    otherwise: DEFAULTS.seed,
    description: 'For the samples and the choice of features',
  },
} as const satisfies Params;

export class SQLRandomForest extends BaseAlg<NNModel, typeof PARAMS> {
  readonly params = PARAMS;

  fit(frame: DataFrame, params: Partial<ForestSettings>, options: FitOptions): Promise<NNModel> {
    return new RandomForest(params).fit(frame, options);
  }

  override describe(model: NNModel): object {
    const { classes, treeWeights, featureImportances } = new RandomForestModel(model);
    return {
      numFeatures: featureImportances.length,
      numClasses: classes?.length ?? 0,
      classes,
      numTrees: treeWeights.length,
      treeWeights: treeWeights.map((weight) => weight.toFixed(1)).join(),
      featureImportances,
    };
  }

  override doc(): string {
    return 'Averages decision trees, for two classes, many or a regression, over continuous and categorical features.';
  }

  override codeExample(): string {
    return exampleOf('RandomForest', '`fitParam.0.maxDepth`="2" and `fitParam.1.maxDepth`="10"');
  }
}
