import { UsageError } from '../../../src/errors.js';
import { plainText } from '../../../src/batch/json.js';
import { DataFrame } from '../../../src/frames/data-frame.js';
import type { Logger } from '../../../src/log.js';
import type { Step } from '../../../src/runtime/graph.js';
import type { Options, Params } from './params.js';

/** What `register` makes. */
export interface SqlFunction {
  readonly name: string;
  readonly returns: 'number' | 'text' | 'vector' | 'vectors';
  /** A result for each of some rows' arguments, none of which is null. */
  call(values: readonly unknown[]): readonly unknown[];
}

/** What the session lends to an algorithm. */
export interface AlgContext {
  /** As the script calls the algorithm. */
  readonly name: string;
  /** The URL of the module that exports it, `null` if it is built in, or undefined if another thread cannot import it. */
  readonly module?: string | null;
  readonly log: Logger;
  readonly signal?: AbortSignal;
  table(name: string): DataFrame;
}

/** @inline */
type Eventual<Value> = Value | Promise<Value>;

/** The contract of an estimator or transformer. Most extend `BaseAlg`, which does all but the learning. */
export abstract class SQLAlg<Model = unknown> {
  /** The options that it takes. */
  readonly params: Params = {};

  /** What `train` and `run` call. It keeps what it learns at `path`, and gives the statement's table. */
  abstract train(
    frame: DataFrame,
    path: string,
    options: Options,
    context: AlgContext,
  ): Eventual<DataFrame>;

  /** What `register` calls, and then `predict` with the result. */
  abstract load(path: string, options: Options, context: AlgContext): Eventual<Model>;

  /** The function called `name`, and any that go with it. */
  abstract predict(
    model: Model,
    name: string,
    options: Options,
  ): SqlFunction | readonly SqlFunction[];

  /** What the statement `predict` calls. */
  abstract batchPredict(
    frame: DataFrame,
    path: string,
    options: Options,
    context: AlgContext,
  ): Eventual<DataFrame>;

  /** Releases what `load` gave. */
  unload?(model: Model): Eventual<void>;

  /** On a stream, the model is loaded again whenever this changes. */
  versionAt?(path: string, options: Options): Eventual<unknown>;

  /** For `train` or `run` on a stream. @internal */
  streamSteps?(options: Options): Eventual<readonly Step[]>;

  explainParams(): DataFrame {
    return DataFrame.fromRows(
      Object.entries(this.params).map(([param, { description, type, otherwise }]) => ({
        param,
        description,
        value: otherwise === undefined ? '' : String(otherwise),
        extra: [type].flat().join(' | '),
      })),
    );
  }

  explainModel(path: string, options: Options, { name }: AlgContext): Eventual<DataFrame> {
    throw new UsageError(
      `${name} cannot explain the model at ${path}. Give it an explainModel method.`,
      { cause: options },
    );
  }

  doc(): string {
    return '';
  }

  /** A script that runs as it stands. */
  codeExample(): string {
    return '';
  }
}

/** A table of `name` and `value`, both text. */
export function namesAndValues(...records: readonly object[]): DataFrame {
  return DataFrame.fromRows(
    records.flatMap((record) =>
      Object.entries(record).map(([name, value]) => ({ name, value: plainText(value) })),
    ),
  );
}
