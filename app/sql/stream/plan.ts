// A streaming script as plain data, from which each of its job's threads builds the same graph.
import type { BatchParts } from '../../../src/batch/batch.js';
import { UsageError } from '../../../src/errors.js';
import type { OperatorContext } from '../../../src/runtime/operator.js';
import type { Entry } from '../algorithms/catalog.js';
import type { Options } from '../algorithms/params.js';
import type { Served } from '../algorithms/served.js';
import type { AlgContext } from '../algorithms/sql-alg.js';
import type { Reading, Writing } from '../formats.js';
import type { NumberedQuery } from './rowwise.js';

export interface NamedUse {
  readonly algorithm: string;
  readonly path: string;
  readonly options: Options;
}

export interface SelectStep extends NumberedQuery {
  readonly verb: 'select';
  readonly place: string;
  /** What the query calls its stream. */
  readonly stream: string;
  readonly tables: readonly (readonly [name: string, batches: readonly BatchParts[]])[];
  readonly functions: readonly (NamedUse & { readonly name: string })[];
  /** The functions of the model that the script itself trains. */
  readonly following: readonly Following[];
}

export interface Following {
  readonly name: string;
  readonly returns: Served['returns'];
  /** Set if the query calls only `NAME_raw`, whose type fits every model. */
  readonly isRaw?: boolean;
}

export type StreamStep =
  | ({ readonly verb: 'load' } & Reading)
  | ({ /** The place of the step whose rows it takes. */ readonly input: number } & (
      | SelectStep
      | { readonly verb: 'score'; readonly explain?: number }
      | ({ readonly verb: 'train' | 'run' | 'predict' } & NamedUse)
      | ({ readonly verb: 'save' } & Writing)
    ));

export interface StreamPlan {
  readonly steps: readonly StreamStep[];
  /** The URLs of users' algorithms. */
  readonly modules: readonly string[];
}

export function contextFor({ name, module }: Entry, { log, signal }: OperatorContext): AlgContext {
  const table = (): never => {
    throw new UsageError(
      `On a stream, ${name} cannot read other tables. Join them in a select before it.`,
    );
  };
  return { name, module, log, signal, table };
}
