import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { UsageError } from '../../../src/errors.js';
import { stderrLogger } from '../../../src/log.js';
import { defineJob } from '../../../src/runtime/job.js';
import { isTrainer } from '../../../src/runtime/roles.js';
import type { Summary } from '../../../src/runtime/summary.js';
import { pickOptions } from '../../../src/util/options.js';
import { checkOutputs } from '../../outputs.js';
import { run, RUNNING_OPTIONS } from '../../run.js';
import { type BaseAlg, PREDICT_PARAMS } from '../algorithms/base-alg.js';
import { Catalog } from '../algorithms/catalog.js';
import { readOptions } from '../algorithms/params.js';
import type { Served } from '../algorithms/served.js';
import type { AlgContext } from '../algorithms/sql-alg.js';
import { batchesOf } from '../batches.js';
import type { Database } from '../duck/database.js';
import type { Reading, Writing } from '../formats.js';
import type { Functions, Use } from '../functions.js';
import type { SaveMode } from '../language/parse.js';
import type { Script } from '../language/script.js';
import type { Query } from '../language/variables.js';
import { sinkOf } from '../save.js';
import type { SqlOptions } from '../session.js';
import { claimFile } from './claim.js';
import { graphOf } from './job.js';
import type { Following, NamedUse, SelectStep, StreamPlan, StreamStep } from './plan.js';
import { analyse } from './rowwise.js';

/** Collects the statements that concern streams, and runs them as one job when the script has ended. */
export class StreamPlanner {
  private readonly steps: StreamStep[] = [];
  /** By name in lower case, the step that gives each stream. */
  private readonly streams = new Map<string, number>();
  private readonly following: Following[] = [];
  /** The one that the script trains on a stream. */
  private model?: { readonly path: string; readonly returns: Served['returns'] };

  constructor(
    private readonly database: Database,
    private readonly functions: Functions,
    private readonly script: Script,
  ) {}

  get names(): Iterable<string> {
    return this.streams.keys();
  }

  has(table: string): boolean {
    return this.streams.has(table.toLowerCase());
  }

  forget(table: string): void {
    this.streams.delete(table.toLowerCase());
  }

  /** Whether this is the path of the model that the script trains on a stream. */
  trains(path: string): boolean {
    return this.model?.path === resolve(path);
  }

  load(reading: Reading, as: string): void {
    this.add({ verb: 'load', ...reading }, as);
  }

  /** Tells whether the query reads a stream. If not, it is left to be run at once. */
  async select({ sql }: Query, as: string, at: number): Promise<boolean> {
    const analysis = await analyse(this.database, sql);
    const [stream, ...others] = new Set(analysis?.tables.filter((name) => this.has(name)));
    if (!analysis || stream === undefined) return false;
    if (others.length > 0)
      throw new UsageError(
        `This query reads two streams, ${stream} and ${others[0]}, whose rows do not come together. Join labels with freshet learn --labels.`,
      );
    const tables: SelectStep['tables'][number][] = [];
    for (const name of new Set(analysis.tables))
      if (name !== stream) tables.push([name, await batchesOf(this.database.frame(name))]);
    const isCalled = (names: readonly string[]): boolean =>
      names.some((name) => analysis.functions.includes(name.toLowerCase()));
    const following = this.following
      .filter(({ name }) => isCalled([name, `${name}_raw`]))
      .map((each) => ({ ...each, isRaw: !isCalled([each.name]) }));
    const functions = [...this.functions.registered]
      .filter(([, { names }]) => isCalled(names))
      .map(([name, use]) => ({ name, ...namedUse(use) }));
    const step = {
      verb: 'select',
      stream,
      tables,
      functions,
      following,
      place: this.script.placeOf(at),
    } as const;
    this.add(
      { ...step, input: this.streams.get(stream)!, ...(await analysis.numbered(stream)) },
      as,
    );
    return true;
  }

  follow(name: string, { options }: Use): void {
    readOptions({}, options);
    this.following.push({ name, returns: this.model!.returns });
  }

  async apply(
    verb: 'train' | 'run' | 'predict',
    table: string,
    use: Use,
    as: string,
    context: AlgContext,
  ): Promise<void> {
    const { entry, path, options } = use;
    const input = this.streams.get(table.toLowerCase())!;
    if (verb === 'predict') {
      if (this.trains(path)) {
        if (Object.hasOwn(options, 'interval'))
          throw new UsageError(
            'This script trains the model, and its metrics must follow the interval too. Give interval to train.',
          );
        const { explain } = readOptions({ explain: PREDICT_PARAMS.explain }, options);
        return this.add({ verb: 'score', input, explain }, as);
      }
      await entry.algorithm.versionAt?.(path, options);
      return this.add({ verb, input, ...namedUse(use) }, as);
    }
    const own = await entry.algorithm.streamSteps?.(options);
    if (!own)
      throw new UsageError(
        `${context.name} needs a whole table, and ${table} is a stream. Train it in a batch script, or use NNClassifier or NNEstimator.`,
      );
    if (!own.some(({ definition }) => isTrainer(definition)))
      return this.add({ verb: 'run', input, ...namedUse(use) }, as);
    if (this.model || path === '')
      throw new UsageError(
        'A streaming script trains one model, at a path that is also its checkpoint. Name one, and train others in scripts of their own.',
      );
    const hasClasses =
      (entry.algorithm as BaseAlg).task !== 'regression' && options.model !== 'anomaly';
    this.model = { path: resolve(path), returns: hasClasses ? 'vector' : 'number' };
    this.steps.push({ verb: 'train', input, ...namedUse(use) });
  }

  save(table: string, mode: SaveMode, writing: Writing): void {
    if (mode !== 'append')
      throw new UsageError('A stream can only be added to what is there. Write: save append');
    sinkOf(writing);
    for (const step of this.steps)
      if (step.verb === 'load') checkOutputs(step.address, { out: writing.address });
    this.steps.push({ verb: 'save', input: this.streams.get(table.toLowerCase())!, ...writing });
  }

  /** Undefined if the script loaded no stream. */
  async run({ algorithms = [], ...options }: SqlOptions): Promise<Summary | undefined> {
    const { steps } = this;
    const modelPath = this.model?.path;
    if (steps.length === 0) return undefined;
    const saves = steps.filter((step) => step.verb === 'save');
    const locations = [
      ...new Set(
        saves.flatMap(({ checkpointLocation: path }) =>
          path === undefined ? [] : [resolve(path)],
        ),
      ),
    ];
    const store = modelPath ?? locations.at(0);
    if (saves.length === 0 && !modelPath)
      throw new UsageError(
        `${this.script.name} does nothing with its streams. Add a train or a save append.`,
      );
    if (!modelPath && locations.length > 1)
      throw new UsageError(
        'A streaming script has one checkpoint. Give each save the same checkpointLocation.',
      );
    if (locations.some((path) => path !== store))
      (options.log ?? stderrLogger).info(
        `The checkpoint is kept with the model in ${store}, since offsets and weights must be committed together.`,
      );
    for (const { address, format } of saves) {
      if (format === 'kafka' || address === '-') continue;
      if (store === undefined)
        throw new UsageError(
          `Saving a stream to ${address} needs a checkpoint. Add: options checkpointLocation="some/folder"`,
        );
      await claimFile(address, store);
    }

    const seconds = Math.min(...saves.map(({ duration }) => duration || Infinity));
    const plan: StreamPlan = {
      steps,
      modules: algorithms.filter((each) => each instanceof URL).map(({ href }) => href),
    };
    // Algorithms that are not in a module cannot reach the scoring thread.
    const job =
      plan.modules.length === algorithms.length
        ? pathToFileURL(createRequire(import.meta.url).resolve('#stream-job'))
        : defineJob(async () => graphOf(plan, await Catalog.of(algorithms)));
    return run(job, {
      ...pickOptions(RUNNING_OPTIONS, options),
      store,
      params: plan,
      checkpointEvery: options.checkpointEvery ?? (seconds < Infinity ? 1000 * seconds : undefined),
    });
  }

  private add(step: StreamStep, as: string): void {
    this.streams.set(as.toLowerCase(), this.steps.push(step) - 1);
  }
}

function namedUse({ entry, path, options }: Use): NamedUse {
  return { algorithm: entry.name, path, options };
}
