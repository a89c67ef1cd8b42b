import type { Batch } from '../batch/batch.js';
import type { Logger } from '../log.js';
import type { Table } from '../store/table.js';

export type { Table };

/** Describes an operator. It holds no state: each run, and each scorer, creates an instance. */
export interface OperatorDefinition<State = unknown> {
  /** The operator's name in messages and checkpoints, such as `standardScale`. */
  readonly type: string;
  /**
   * The settings that its results depend on, as JSON data and functions. A job refuses to resume
   * when they have changed.
   */
  readonly options?: object;
  /** Set when it only chooses or labels the rows to learn from, so that scoring leaves it out. */
  readonly trainingOnly?: boolean;
  /** Set when a row's result is made of the rows before it, so that a `Pipeline` must train on what `process` gave. */
  readonly sequential?: boolean;
  /** Set when that is only the rows before it which have the same values in these columns. It is then `keyed`. @internal */
  readonly keyedBy?: readonly string[];
  /** Set for a step that takes labels from the rows themselves, so that a scorer can do the same. @internal */
  readonly labels?: true;
  /** What a fitted operator is restored from when there is no checkpoint, encoded. @internal */
  readonly initialState?: Uint8Array;
  /** When a job evolves: whether it can go on from a state stored under these options. By default they must be equal. @internal */
  inherits?(options: never, state: never): boolean;
  /** Set when a feature's place depends on its name alone, so that weights outlast a change of columns. @internal */
  readonly encodesByName?: true;
  /** The step as it was under earlier options, if this one still has all its code. @internal */
  asItWas?(options: never): OperatorDefinition | undefined;
  create(context: OperatorContext): Operator<State> | Promise<Operator<State>>;
}

/**
 * A running operator. What it emits and remembers must depend on the order of rows alone, never
 * on where batches were cut.
 */
export interface Operator<State = unknown> {
  /**
   * Updates the state from a batch and returns the batch to pass on. Pass on empty batches too:
   * they may carry labels. If it returns a promise, the job waits for it.
   */
  process(batch: Batch): Batch | Promise<Batch>;
  /**
   * Like `process`, but changes no state: this is what scoring runs. An operator that has state
   * needs it in order to be part of a model's preprocessing.
   */
  transform?(batch: Batch): Batch;
  /** Present if its results lean on the latest rows or labels, which a snapshot soon falls behind. @internal */
  readonly follower?: Follower;
  /** @internal */
  readonly keyed?: KeyedRole;
  /** All of the state, as plain data and typed arrays. It is encoded at once, so need not be a copy. */
  snapshot?(): State | Promise<State>;
  /** Called on a new instance, before any batch, with what `snapshot` returned. */
  restore?(state: State): void | Promise<void>;
  /** Called when the input has ended, and not when the job is merely stopped. May emit a last batch. */
  end?(): Batch | void | Promise<Batch | void>;
  /** Whether it will fail the job unless a column turns up. The first checkpoint waits for that. @internal */
  mayFail?(): boolean;
  /** Called last, whether the job ended, stopped or failed. */
  close?(): void | Promise<void>;
}

/** Lets a scorer's copy of an operator keep itself fresh from the stream that it scores. @internal */
export interface Follower {
  /**
   * In place of `transform`, for a stream's rows in order, with `labels` as the job's `label` step
   * gives them. It leaves alone what the weights depend on, such as scales, and uses no table.
   */
  follow(batch: Batch): Batch;
  /** Whether it has anything to follow, as its settings and state now are. */
  readonly isNeeded: boolean;
  /** What it has followed. Assign it to the next version's copy, after `restore`. */
  recent: unknown;
}

/**
 * Lets a group share an operator whose state is a record for each key. The group's copy has all
 * keys. A worker's copy borrows those of a round, and gives them back with its change. @internal
 */
export interface KeyedRole {
  /**
   * Call before `process`. It gives how many of the batch's keys had been met before the round or in
   * another partition, and the latter, with that partition.
   */
  borrow(
    batch: Batch,
    group: KeyedRole,
    partition: number,
  ): { known: number; strays: [key: string, partition: number][] };
  /** The records of the round, which it then forgets. */
  takeChanges(): unknown;
  merge(changes: unknown): void;
}

/** What the job lends to an operator. */
export interface OperatorContext {
  readonly log: Logger;
  /** Set where `process` only fits the state, and the model learns from what `transform` gives. @internal */
  readonly fitsOnly?: boolean;
  /** Aborted when the job is ending. The batch at hand and a last checkpoint may still follow. */
  readonly signal: AbortSignal;
  /**
   * Sends a row to dead letters; the operator then leaves it out of its result. `code` is a short
   * fixed name for the kind of fault, and `reason` gives the cause and the remedy.
   */
  reject(batch: Batch, row: number, code: string, reason: string): void;
  /** State too large for `snapshot`. It lives on disk and is part of checkpoints, but not of models. */
  table<Value>(name: string): Table<Value>;
}
