import { autoFeatures } from '../../../operators/features/auto-features.js';
import { label } from '../../../operators/label.js';
import { train } from '../../../operators/train.js';
import { UsageError } from '../../../src/errors.js';
import type { DataFrame } from '../../../src/frames/data-frame.js';
import { leadingNetwork } from '../../../src/learners/network/model.js';
import type { Task } from '../../../src/stats/report.js';
import type { NNEstimator } from '../../../src/nnframes/estimator.js';
import type { FitOptions } from '../../../src/nnframes/fit/plan.js';
import { FITTED } from '../../../src/nnframes/fitted.js';
import { raceFrom } from '../../../src/nnframes/learnable.js';
import { modelOf, NNModel } from '../../../src/nnframes/nn-model.js';
import { Adagrad, Adam, RMSprop, SGD } from '../../../src/nnframes/optim-methods.js';
import { Pipeline } from '../../../src/nnframes/pipeline.js';
import type { EstimatorRace } from '../../../src/nnframes/race.js';
import type { Step } from '../../../src/runtime/graph.js';
import { raceNamed, tuned } from '../../estimators.js';
import { BaseAlg, type FitParams } from './base-alg.js';
import { exampleOf } from './example-data.js';
import { type Options, type Params, readOptions } from './params.js';

const METHODS = { Adam, SGD, Adagrad, RMSprop };

const PARAMS = {
  featuresCol: {
    type: 'text',
    otherwise: 'features',
    description: 'The column of vectors, several columns with commas, or * for all',
  },
  model: {
    type: 'text',
    otherwise: 'auto',
    description:
      'auto, linear, trees, mlp:64,32, anomaly, or the path of a saved or imported model',
  },
  optimMethod: {
    type: ['Adam', 'SGD', 'Adagrad', 'RMSprop'],
    description: "By default, the model's own",
  },
  learningRate: { type: 'number', description: "By default, the optimiser's own" },
  batchSize: { type: 'number', description: 'Rows in a step; on a table, 32 by default' },
  maxEpoch: { type: 'number', otherwise: 50, description: 'Passes over a table' },
  weightCol: { type: 'text', description: 'How much each row counts' },
  seed: { type: 'number', description: 'For the starting weights and the order of rows' },
  replay: { type: 'number', description: 'On a stream, remembered rows added to a step' },
  interval: {
    type: 'number',
    description: 'On a stream, the share of labels between lower and upper',
  },
  timeCol: { type: 'text', description: 'On a stream, the column of event times' },
  labelDelay: {
    type: 'text',
    description: 'On a stream, how long after its row a label is revealed',
  },
} as const satisfies Params;

type Settings = FitParams<typeof PARAMS>;

/** `NNClassifier` or `NNEstimator`. */
export class SQLNetwork extends BaseAlg<NNModel, typeof PARAMS> {
  readonly params = PARAMS;

  constructor(override readonly task: Task) {
    super();
  }

  async fit(frame: DataFrame, params: Settings, options: FitOptions): Promise<NNModel> {
    const { model, maxEpoch } = params;
    if (params.interval !== undefined)
      throw new UsageError(
        'Intervals come from the errors of a model that learns from a stream. Leave interval out, or load the table as a stream.',
      );
    const batchSize =
      params.batchSize ?? (model === 'trees' || model === 'anomaly' ? undefined : 32);
    const [before, { estimators }] = await this.partsOf({
      ...params,
      batchSize,
      model: model === 'auto' ? 'mlp' : model,
    });
    return modelOf(
      (await new Pipeline([...before, estimators[0].setMaxEpoch(maxEpoch)]).fit(frame, options))[
        FITTED
      ](),
    );
  }

  override async streamSteps(options: Options): Promise<Step[]> {
    const params = readOptions(this.allParams, options);
    const [before, race] = await this.partsOf(params);
    const trainer = train(race, { interval: params.interval });
    if (params.model === 'anomaly') return [...before, trainer];
    return [
      label(params.labelCol, { time: params.timeCol, delay: params.labelDelay }),
      ...before,
      trainer,
    ];
  }

  override describe(model: NNModel): object {
    const { state } = model[FITTED]();
    const { classes } = state;
    return {
      numClasses: classes?.length ?? 0,
      classes,
      weights: leadingNetwork(state)?.network.weights.map(
        ({ name, shape }) => `${name} ${shape.join('x')}`,
      ),
    };
  }

  override doc(): string {
    return `A neural network that learns ${this.task === 'regression' ? 'a regression' : 'classes'}, from a table in epochs or from a stream for ever.`;
  }

  override codeExample(): string {
    return this.task === 'regression'
      ? exampleOf('NNEstimator', 'labelCol="amount" and model="mlp:16"')
      : exampleOf('NNClassifier', 'model="mlp:16"');
  }

  /** A model that sizes itself gets its features scaled and encoded. One from a file gets them as they are. */
  private async partsOf(params: Settings): Promise<[Step[], EstimatorRace]> {
    const { model, featuresCol, labelCol, predictionCol, weightCol, optimMethod } = params;
    const named = raceNamed(model, 'model');
    const columns = featuresCol.split(',').map((name) => name.trim());
    const output = model === 'anomaly' && predictionCol === 'prediction' ? model : predictionCol;
    const adjust = (estimator: NNEstimator): NNEstimator => {
      if (optimMethod ?? !named) estimator.setOptimMethod(new METHODS[optimMethod ?? 'Adam']());
      if (!named) estimator.setFeaturesCol(columns);
      return tuned(estimator.setLabelCol(labelCol).setPredictionCol(output), {
        ...params,
        task: model === 'anomaly' ? undefined : this.task,
        weight: weightCol,
      });
    };
    const encode = autoFeatures(
      featuresCol === '*' ? { ignore: weightCol === undefined ? [] : [weightCol] } : { columns },
    );
    return [named ? [encode] : [], (named ?? raceFrom(await NNModel.load(model))).map(adjust)];
  }
}
