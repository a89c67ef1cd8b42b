import type { Batch } from '../batch/batch.js';
import type { DeadLetter } from '../batch/origin.js';
import type { Logger } from '../log.js';

/**
 * Where rows come from. Creating one does no I/O, because every thread of a job builds the graph.
 * `Position` is whatever the source needs to go on from a point: plain data, never changed once
 * it has been handed out.
 */
export interface Source<Position = unknown> {
  /** Names the source in messages. It must hold no secret. */
  readonly name: string;
  /** Sources with one key understand each other's positions. The default is the name. */
  readonly key?: string;
  /**
   * Checks that reading can go on from `context.position`, throwing a `ResumeError` if the input
   * is not the one that was read before, and returns the chunks after it. The job asks for a chunk
   * only when it has room for one, which is how a slow stage slows its source.
   */
  open(context: SourceContext<Position>): Reader<Position> | Promise<Reader<Position>>;
}

/** The chunks of an open source. A generator will do: the methods are optional. */
export type Reader<Position> = (AsyncIterable<Chunk<Position>> | Iterable<Chunk<Position>>) & {
  /**
   * The partitions that have records still to be read, by the names in their rows' origins, or
   * `['']` for a source that has no partitions. Empty when it has caught up.
   */
  backlog?(): readonly string[];
  /** How many records are still to be read. */
  lag?(): number;
  /** Called once a checkpoint that holds this position is durable. */
  committed?(position: Position): void;
  /** Called last, after the last checkpoint. */
  close?(): void | Promise<void>;
};

/** What a source is opened with. */
export interface SourceContext<Position> {
  /** The position of the last chunk in the checkpoint, or undefined on a first run. */
  readonly position: Position | undefined;
  /** Set when the job had checkpointed rows beyond `position`, and needs them again. @internal */
  readonly wentBack?: boolean;
  /** Aborted when the job stops. A source that is waiting for input must then end promptly. */
  readonly signal: AbortSignal;
  readonly log: Logger;
}

/** What a source hands out at a time. */
export interface Chunk<Position> {
  /** At most a few thousand rows or about a megabyte. It may be empty. */
  readonly batch: Batch;
  /** Records in this stretch of the input that could not be decoded. */
  readonly rejected?: readonly DeadLetter[];
  /** How many records in this stretch hold no row, such as tombstones. */
  readonly skipped?: number;
  /** Just past this chunk's last record. */
  readonly position: Position;
}
