import { statSync } from 'node:fs';
import type { TransformOptions } from '../../../src/nnframes/nn-model.js';
import { InputError, messageOf, UsageError } from '../../../src/errors.js';
import { applying, DataFrame } from '../../../src/frames/data-frame.js';
import { taskOf } from '../../../src/learning/tasks.js';
import type { Task } from '../../../src/stats/report.js';
import type { FitOptions } from '../../../src/nnframes/fit/plan.js';
import { FITTED, servable } from '../../../src/nnframes/fitted.js';
import { modelOf, type NNModel } from '../../../src/nnframes/nn-model.js';
import { fittedOf } from '../../../src/nnframes/saved/loading.js';
import { decode, encode } from '../../../src/store/codec.js';
import { batchesOf } from '../batches.js';
import { evaluate } from './evaluate.js';
import { groupsIn, type GroupWork, trainGroups } from './groups.js';
import {
  COLUMN_PARAMS,
  divided,
  type Options,
  type Params,
  readOptions,
  type Values,
} from './params.js';
import { functionsOf, predicting, type Prediction, type Served, serveSnapshot } from './served.js';
import { type AlgContext, namesAndValues, SQLAlg, type SqlFunction } from './sql-alg.js';
import { isModelFile, snapshotInFile } from './model-files.js';
import {
  bestOf,
  CHOICE_PARAMS,
  type Chosen,
  KEEP_PARAMS,
  type Learned,
  readVersion,
  saveVersion,
  type Trained,
  versionIn,
} from './versions.js';

/** The key of the method that trains one group, which another thread may call. */
export const TRAIN_GROUP = Symbol('train group');

export const PREDICT_PARAMS = {
  explain: { type: 'number', description: 'For predict, the reasons that each row gets' },
  interval: {
    type: 'number',
    description: 'For predict, the share of labels between lower and upper',
  },
} as const satisfies Params;

const TRAIN_PARAMS = {
  ...KEEP_PARAMS,
  evaluateTable: { type: 'text', description: 'The table on which each group is measured' },
  autoSelectByMetric: CHOICE_PARAMS.autoSelectByMetric,
} as const satisfies Params;

/** @inline */
type Columns = Values<typeof COLUMN_PARAMS>;

/** One group's options, with their defaults filled in. */
export type FitParams<Own extends Params> = Values<Own> & Columns;

/** How a model that is plain data is stored. */
interface Plain extends Columns {
  readonly data: unknown;
}

/**
 * An algorithm for which versions, groups of parameters, evaluation, prediction and registering are
 * done. `fit` gives either one of Freshet's models, or plain data for `predictRow`.
 */
export abstract class BaseAlg<Model = unknown, Own extends Params = Params> extends SQLAlg<
  readonly Served[]
> {
  /** Beside `featuresCol`, `labelCol` and `predictionCol`. */
  abstract override readonly params: Own;
  /** Of a model that is plain data. Its classes count from 0. */
  readonly task: Task = 'classification';

  abstract fit(
    frame: DataFrame,
    params: FitParams<Own>,
    options: FitOptions,
  ): Model | Promise<Model>;

  /** The probability of each class, or a regression's value. */
  predictRow?(model: Model, features: number[]): Prediction;

  /** What `modelExplain` shows of a model. */
  describe?(model: Model): object;

  async train(
    frame: DataFrame,
    path: string,
    options: Options,
    context: AlgContext,
  ): Promise<DataFrame> {
    if (path === '')
      throw new UsageError('The path is empty. Name a folder for the model between the backticks.');
    const [groups, bare] = groupsIn(options);
    const [own, shared] = divided(TRAIN_PARAMS, bare);
    readOptions({ ...this.allParams, ...TRAIN_PARAMS }, bare);
    for (const [index, group] of groups) readOptions(this.allParams, group, `fitParam.${index}.`);
    const { keepVersion, evaluateTable, autoSelectByMetric } = readOptions(TRAIN_PARAMS, own);

    const held =
      evaluateTable === undefined ? undefined : await batchesOf(context.table(evaluateTable));
    const rows = await batchesOf(frame);
    const works = [...groups].map(([algIndex, group]) => ({
      algIndex,
      options: { ...shared, ...group },
      rows,
      held,
    }));
    const trained = await trainGroups(works, context, (work) => this[TRAIN_GROUP](work, context));
    const failures = trained
      .filter(({ status }) => status === 'fail')
      .map(
        ({ algIndex, message }) =>
          `${works.length > 1 ? `Group ${algIndex} failed: ` : ''}${message}`,
      );
    if (failures.length === trained.length) throw new InputError(failures.join(' '));
    for (const failure of failures) context.log.warn(failure);

    const version = await saveVersion(
      path,
      context.name,
      trained,
      bestOf(trained, autoSelectByMetric),
      keepVersion,
    );
    return namesAndValues(
      ...trained.map(({ algIndex, metrics, status, message, startTime, endTime, trainParams }) => ({
        modelPath: path,
        modelVersion: version,
        algIndex,
        alg: context.name,
        metrics,
        status,
        message,
        startTime: new Date(startTime),
        endTime: new Date(endTime),
        trainParams,
      })),
    );
  }

  async load(path: string, options: Options, context: AlgContext): Promise<readonly Served[]> {
    const chosen = await this.read(path, options, context);
    return Promise.all(
      chosen.map(({ snapshot }) =>
        snapshot.steps.length > 0
          ? serveSnapshot(snapshot, path, context.log)
          : Promise.resolve(this.servePlain(decode(snapshot.model))),
      ),
    );
  }

  predict(model: readonly Served[], name: string): readonly SqlFunction[] {
    return functionsOf(name, model[0].returns, () => model);
  }

  async batchPredict(
    frame: DataFrame,
    path: string,
    options: Options,
    context: AlgContext,
  ): Promise<DataFrame> {
    const { explain, interval } = readOptions({ ...CHOICE_PARAMS, ...PREDICT_PARAMS }, options);
    const [{ snapshot }] = await this.read(path, divided(PREDICT_PARAMS, options)[1], context);
    return this.transform(snapshot, frame, path, { explain, interval });
  }

  override async unload(model: readonly Served[]): Promise<void> {
    for (const served of model) await served.dispose?.();
  }

  override versionAt(path: string, options: Options): Promise<number> {
    if (isModelFile(path)) return Promise.resolve(statSync(path).mtimeMs);
    return versionIn(path, readOptions(CHOICE_PARAMS, divided(PREDICT_PARAMS, options)[1]));
  }

  override explainParams(): DataFrame {
    return super.explainParams.call({
      params: { ...TRAIN_PARAMS, ...this.allParams, ...CHOICE_PARAMS },
    });
  }

  override async explainModel(
    path: string,
    options: Options,
    context: AlgContext,
  ): Promise<DataFrame> {
    const records = (await this.read(path, options, context)).map(({ snapshot, group }) => {
      const model =
        snapshot.steps.length > 0
          ? modelOf(fittedOf(snapshot, path))
          : decode<Plain>(snapshot.model).data;
      const params = Object.entries(group?.trainParams ?? {}).map(([name, value]) => [
        `fitParam.${group!.algIndex}.${name}`,
        value,
      ]);
      const uid = `${context.name}_${snapshot.version}_${group?.algIndex ?? 0}`;
      return {
        uid,
        modelVersion: snapshot.version,
        algIndex: group?.algIndex ?? 0,
        metrics: group?.metrics ?? {},
        ...this.describe?.(model as Model),
        ...(Object.fromEntries(params) as object),
      };
    });
    return namesAndValues(...records);
  }

  /** A failure is the group's alone. @hidden */
  async [TRAIN_GROUP](
    { algIndex, options, rows, held }: GroupWork,
    { log, signal }: Pick<AlgContext, 'log' | 'signal'>,
  ): Promise<Trained> {
    const group = { algIndex, trainParams: options, startTime: Date.now() };
    try {
      const params = readOptions(this.allParams, options) as FitParams<Own>;
      const model = await this.fit(new DataFrame(() => rows), params, { log, signal });
      const learned = {
        ...this.stored(model, params),
        rows: rows.reduce((sum, { numRows }) => sum + numRows, 0),
      };
      const { task } = learned;
      if (task === 'anomaly' && held)
        throw new UsageError('Anomaly scores predict no label. Leave out evaluateTable.');
      const scored =
        held &&
        this.transform({ ...learned.snapshot, version: 0 }, new DataFrame(() => held), 'training');
      const metrics = scored
        ? await evaluate(scored, task as Task, [params.labelCol, params.predictionCol], log)
        : {};
      return { ...group, status: 'success', message: '', metrics, endTime: Date.now(), learned };
    } catch (error) {
      return {
        ...group,
        status: 'fail',
        message: messageOf(error),
        metrics: {},
        endTime: Date.now(),
      };
    }
  }

  protected get allParams(): Own & typeof COLUMN_PARAMS {
    return { ...COLUMN_PARAMS, ...this.params };
  }

  private stored(
    model: Model,
    { featuresCol, labelCol, predictionCol }: Columns,
  ): Omit<Learned, 'rows'> {
    if (FITTED in Object(model)) {
      const fitted = (model as NNModel)[FITTED]();
      return { snapshot: servable(fitted).snapshot, task: taskOf(fitted.state) };
    }
    if (!this.predictRow)
      throw new UsageError(
        "fit() gave plain data. Give the algorithm a predictRow method, or have fit() give one of Freshet's models.",
      );
    return {
      snapshot: { steps: [], model: encode({ data: model, featuresCol, labelCol, predictionCol }) },
      task: this.task,
    };
  }

  private transform(
    snapshot: Chosen['snapshot'],
    frame: DataFrame,
    place: string,
    options: TransformOptions = {},
  ): DataFrame {
    if (snapshot.steps.length > 0)
      return modelOf(fittedOf(snapshot, place)).transform(frame, options);
    if ((options.explain ?? options.interval) !== undefined)
      throw new UsageError(
        'An algorithm of your own gives no reasons or intervals. Write it as a learner, or leave those options out.',
      );
    const plain = decode<Plain>(snapshot.model);
    return applying(
      frame,
      predicting(
        this.servePlain(plain),
        this.task === 'classification',
        plain.featuresCol,
        plain.predictionCol,
      ),
    );
  }

  private servePlain({ data }: Plain): Served {
    return {
      returns: this.task === 'classification' ? 'vector' : 'number',
      predict: (values) =>
        values.map((features) => this.predictRow!(data as Model, [features].flat() as number[])),
    };
  }

  private async read(path: string, options: Options, { name }: AlgContext): Promise<Chosen[]> {
    if (isModelFile(path)) {
      readOptions({}, options);
      return [{ snapshot: await snapshotInFile(path, name === 'NNClassifier') }];
    }
    const chosen = await readVersion(path, readOptions(CHOICE_PARAMS, options));
    const { algorithm = name } = chosen[0];
    if (algorithm === name) return chosen;
    throw new UsageError(
      `The model at ${path} was trained by ${algorithm}, not ${name}. Name that algorithm.`,
    );
  }
}
