// The preprocessing steps, for `run`.
import { aggregate } from '../../../operators/features/aggregate.js';
import { autoFeatures } from '../../../operators/features/auto-features.js';
import { timeFeatures } from '../../../operators/features/time-features.js';
import * as stages from '../../../operators/stages.js';
import { valueAt } from '../../../src/batch/column.js';
import { InputError, UsageError } from '../../../src/errors.js';
import { applying, DataFrame } from '../../../src/frames/data-frame.js';
import { densified } from '../../../src/learning/inputs.js';
import { fitStep, STEP } from '../../../src/nnframes/pipeline.js';
import type { Step } from '../../../src/runtime/graph.js';
import type { Operator, OperatorDefinition } from '../../../src/runtime/operator.js';
import { fittedStepOf, preprocessingOf, startingFrom } from '../../../src/runtime/registry.js';
import { decode, encode } from '../../../src/store/codec.js';
import { acceptedBatchesOf } from '../batches.js';
import { EXAMPLE_DATA } from './example-data.js';
import { type Options, type Params, readOptions } from './params.js';
import { batchOf, refusing } from './served.js';
import { type AlgContext, namesAndValues, SQLAlg, type SqlFunction } from './sql-alg.js';
import { CHOICE_PARAMS, KEEP_PARAMS, readVersion, saveVersion, versionIn } from './versions.js';

const COLUMNS = {
  inputCol: { type: 'text', description: 'The column to read' },
  inputCols: { type: 'list', description: 'Or several' },
  outputCol: { type: 'text', description: 'The column to write' },
  outputCols: { type: 'list', description: 'Or one for each input' },
} as const satisfies Params;

interface Loaded {
  readonly operator: Operator;
  readonly options: Partial<Record<'columns' | 'outputs', string[]> & { output: string }>;
  readonly type: string;
}

/** Fits a step to a table and gives the table as the step leaves it. With a path, it also keeps what it learned. */
class SQLTransformer extends SQLAlg<Loaded> {
  override readonly params: Params;

  constructor(
    private readonly summary: string,
    private readonly example: string,
    private readonly stepOf: (params: never) => Step,
    own: Params,
  ) {
    super();
    this.params = { ...own, ...KEEP_PARAMS };
  }

  async train(
    frame: DataFrame,
    path: string,
    options: Options,
    { name, log, signal }: AlgContext,
  ): Promise<DataFrame> {
    const [{ definition }] = this.streamSteps(options);
    const startTime = Date.now();
    const fitted = await fitStep(definition, frame, undefined, { log, signal });
    const changed = definition.sequential
      ? applying(frame, definition, true)
      : fitted.transform(frame);
    const batches = await acceptedBatchesOf(changed, `The result of ${name}`, log, signal);
    const result = new DataFrame(() => batches);
    if (path === '') return result;
    const learned = {
      snapshot: { steps: [fittedStepOf(fitted.definition)], model: encode(null) },
      task: null,
      rows: await result.count(),
    };
    const group = {
      algIndex: 0,
      status: 'success',
      message: '',
      metrics: {},
      startTime,
      endTime: Date.now(),
      trainParams: options,
      learned,
    } as const;
    await saveVersion(
      path,
      name,
      [group],
      group,
      readOptions(this.params, options).keepVersion as boolean,
    );
    return result;
  }

  async load(path: string, options: Options, context: AlgContext): Promise<Loaded> {
    const definition = await this.read(path, options, context);
    const operator = await definition.create(refusing(context.log));
    if (definition.initialState) await operator.restore!(decode(definition.initialState));
    return { operator, options: definition.options ?? {}, type: definition.type };
  }

  /** Its argument is the step's one column or a row, and its result the step's one output, as a vector. */
  predict(
    { operator, options: { columns = [], outputs = columns, output }, type }: Loaded,
    name: string,
  ): SqlFunction {
    const joins = ['assemble', 'hashFeatures', 'autoFeatures'].includes(type);
    if (!joins && (outputs.length !== 1 || ['timeFeatures', 'aggregate'].includes(type)))
      throw new UsageError(
        'A function has one result, and this step adds several columns. Apply it with predict.',
      );
    return {
      name,
      returns: ['indexEncode', 'impute'].includes(type) ? 'number' : 'vector',
      call(values) {
        const batch = batchOf(values, columns[0]);
        const column = (
          operator.transform?.(batch) ?? (operator.process(batch) as typeof batch)
        ).column(joins ? (output ?? 'features') : outputs[0]);
        const dense = column?.kind === 'sparse' ? densified(column, column.size) : column;
        return values.map((_, row) => {
          const cell = valueAt(dense!, row);
          if (this.returns !== 'number') return [cell].flat();
          if (!Number.isNaN(Number(cell))) return cell;
          throw new InputError('This function gives only numbers. Apply the step with predict.');
        });
      },
    };
  }

  async batchPredict(
    frame: DataFrame,
    path: string,
    options: Options,
    context: AlgContext,
  ): Promise<DataFrame> {
    return applying(frame, await this.read(path, options, context));
  }

  override versionAt(path: string, options: Options): Promise<number> {
    return versionIn(path, readOptions(CHOICE_PARAMS, options));
  }

  override streamSteps(options: Options): Step[] {
    const params = Object.entries(readOptions(this.params, options)).filter(
      ([name]) => name !== 'keepVersion',
    );
    return [this.stepOf(Object.fromEntries(params) as never)];
  }

  override async explainModel(
    path: string,
    options: Options,
    context: AlgContext,
  ): Promise<DataFrame> {
    const { type, options: own } = await this.read(path, options, context);
    return namesAndValues({ type, ...own });
  }

  override doc(): string {
    return this.summary;
  }

  override codeExample(): string {
    return `${EXAMPLE_DATA}\nrun data as ${this.example} as output;\n`;
  }

  private async read(
    path: string,
    options: Options,
    { name }: AlgContext,
  ): Promise<OperatorDefinition> {
    const [{ snapshot, algorithm }] = await readVersion(path, readOptions(CHOICE_PARAMS, options));
    if (algorithm !== name)
      throw new UsageError(
        `The model at ${path} was not made by ${name}. Name ${algorithm ?? 'its algorithm'}.`,
      );
    return startingFrom(
      preprocessingOf(snapshot.steps, undefined, path)[0],
      snapshot.steps[0].state,
    );
  }
}

function stage(
  name: keyof typeof stages,
  summary: string,
  example: string,
  own: Params = {},
): [string, SQLAlg] {
  return [
    name,
    new SQLTransformer(
      summary,
      `${name}.\`\` where ${example}`,
      (params) => new stages[name](params)[STEP](),
      { ...COLUMNS, ...own },
    ),
  ];
}

function step(
  name: string,
  make: (options: never) => Step,
  summary: string,
  example: string,
  own: Params,
): [string, SQLAlg] {
  return [name, new SQLTransformer(summary, `${name}.\`\` where ${example}`, make, own)];
}

const list = (description: string) =>
  ({ type: 'list', description }) as const satisfies Params[string];
const number = (description: string) =>
  ({ type: 'number', description }) as const satisfies Params[string];
const maxCategories = number('Later categories count as unseen; 1000 by default');

export const TRANSFORMERS: Record<string, SQLAlg> = Object.fromEntries([
  stage(
    'VectorAssembler',
    'Joins numbers and vectors into one vector.',
    'inputCols="x,y,amount" and outputCol="joined"',
  ),
  stage(
    'StandardScaler',
    'Scales to a mean of 0 and a deviation of 1.',
    'inputCol="amount" and outputCol="scaled"',
    { clip: number('The most deviations; 6 by default') },
  ),
  stage('MinMaxScaler', 'Scales to between 0 and 1.', 'inputCol="amount" and outputCol="scaled"'),
  stage('Imputer', 'Fills in missing values.', 'inputCol="x" and outputCol="filled"', {
    strategy: {
      type: ['mean', 'last', 'constant'],
      description: 'What to fill in; the mean by default',
    },
    value: number('The constant'),
  }),
  stage(
    'StringIndexer',
    'Numbers categories from 1, with 0 for those unseen.',
    'inputCol="shop" and outputCol="number"',
    { maxCategories },
  ),
  stage(
    'OneHotEncoder',
    'Makes a vector with a 1 for the category.',
    'inputCol="shop" and outputCol="hot" and maxCategories="3"',
    { maxCategories },
  ),
  stage(
    'FeatureHasher',
    'Hashes categories, numbers and words into one vector.',
    'inputCols="shop" and numbers="x,y" and size="16" and outputCol="hashed"',
    {
      numbers: list('Columns of numbers'),
      tokens: list('Columns of text'),
      size: number('The length of the vector; 262144 by default'),
    },
  ),
  step(
    'AutoFeatures',
    autoFeatures,
    'Encodes columns of any type into one vector.',
    'columns="x,shop,time" and output="encoded"',
    {
      columns: list('By default, all'),
      ignore: list('Columns to leave out, such as the label'),
      output: { type: 'text', description: 'The column to write; features by default' },
    },
  ),
  step(
    'TimeFeatures',
    timeFeatures,
    'Adds the parts of times as columns.',
    'columns="time" and parts="hour,month"',
    {
      columns: list('Columns of times'),
      parts: list('Of hour, dayOfWeek, dayOfMonth, dayOfYear and month; the first two by default'),
      cyclic: { type: 'boolean', description: 'Gives a sine and a cosine of each' },
    },
  ),
  step(
    'Aggregate',
    aggregate,
    "Adds statistics of the earlier rows with the same key. Unlike SQL's, it works on a stream.",
    'by="shop" and column="amount" and statistics="mean,lag"',
    {
      by: list('The columns of the key'),
      column: { type: 'text', description: 'The column to describe' },
      statistics: list(
        'Of count, mean, movingMean and lag; or with time, of count, sum, mean, min, max, distinct and secondsSince',
      ),
      outputs: list('A name for each'),
      window: number('The rows of the moving mean; 100 by default'),
      lag: number('How many rows back; 1 by default'),
      time: { type: 'text', description: 'The column of event times' },
      over: { type: 'text', description: 'How far back in time rows count, such as 10m' },
    },
  ),
]);
