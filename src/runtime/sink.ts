import type { Batch } from '../batch/batch.js';
import type { Logger } from '../log.js';

/** Where rows go. Creating one does no I/O, because every thread of a job builds the graph. */
export interface Sink<Position = unknown> {
  /** Names the sink in messages. It must hold no secret. */
  readonly name: string;
  /** Equal for two sinks when they write to the same place. The default is the name. */
  readonly key?: string;
  /**
   * To hold each row exactly once, a sink discards whatever it wrote after `context.position`:
   * the job is about to write those rows again. One that cannot holds each row at least once.
   */
  open(context: SinkContext<Position>): SinkWriter<Position> | Promise<SinkWriter<Position>>;
}

/** What a sink is opened with. */
export interface SinkContext<Position> {
  /** What `flush` returned for the checkpoint, or undefined on a first run. */
  readonly position: Position | undefined;
  /** Aborted when the job is ending. A sink that cannot reach its server should then give up soon. */
  readonly signal: AbortSignal;
  readonly log: Logger;
}

/** Calls never overlap. The job waits for each, which is how a slow sink slows the source. */
export interface SinkWriter<Position> {
  write(batch: Batch): void | Promise<void>;
  /** Makes all that was written durable. The result, plain data, goes into the checkpoint. */
  flush(): Position | Promise<Position>;
  /** Called last, whether the job ended, stopped or failed. */
  close?(): void | Promise<void>;
}
