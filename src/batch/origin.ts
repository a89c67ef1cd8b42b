import type { Reading } from './reading.js';

/** The records that a source decoded into one batch: where each was, and what it said. */
export interface Records {
  /** A file's path, or a topic and partition. */
  readonly source: string;
  /** What `positions` count. Lines and rows count from 1. */
  readonly unit: 'line' | 'row' | 'offset';
  readonly positions: Float64Array;
  /** Record `i` was bytes `starts[i]` up to `ends[i]`, without its line ending. */
  readonly raw?: Spans;
  /** Set for the messages of a log such as Kafka, along with their keys and times. */
  readonly partition?: Partition;
  readonly keys?: Spans;
  /** As the log encodes them. Absent if no record has any. */
  readonly headers?: Spans;
  /** Milliseconds since 1970. */
  readonly timestamps?: Float64Array;
}

/** Item `i` is bytes `starts[i]` up to `ends[i]`. A start of -1 marks one that is absent. */
export interface Spans {
  readonly bytes: Uint8Array;
  readonly starts: Int32Array;
  readonly ends: Int32Array;
}

export interface Partition {
  readonly cluster: string;
  readonly topic: string;
  readonly index: number;
  /** The consumer group, if the user named one. */
  readonly group?: string;
  /** Whether other workers read the topic's other partitions. */
  readonly shared?: boolean;
}

/** The name of the ordered part of its source that a batch came from. Files are all one part. */
export function partitionOf(origin: Origin | undefined): string {
  return origin?.records.partition ? origin.records.source : '';
}

/** A copy of one item. */
export function spanAt(spans: Spans | undefined, index: number): Uint8Array | undefined {
  if (!spans || spans.starts[index] < 0) return undefined;
  return new Uint8Array(spans.bytes.subarray(spans.starts[index], spans.ends[index]));
}

/** Ties the rows of a batch to their records, through any filtering. */
export interface Origin {
  readonly records: Records;
  /** For each row of the batch, its index in `records`. */
  readonly rows: Int32Array;
  /**
   * When set, each raw record is a one-line UTF-8 JSON object, ending in `}`, that holds this many
   * leading columns of the batch and nothing else. A JSON sink may then copy it and add the rest.
   */
  readonly jsonColumns?: number;
  /** The like for CSV: rows that hold this many leading columns, in order, and nothing else. */
  readonly csvRows?: {
    readonly columns: number;
    readonly delimiter: number;
    /**
     * By record, 1 if no cell has or needs quotes or escapes, so that a CSV sink may copy it. Its
     * numbers are then spelled as in JSON, but for any leading zeros.
     */
    readonly plain: Uint8Array;
  };
  /** By column, where its cells are in the raw records. A column that is replaced has no entry. */
  readonly written?: ReadonlyMap<string, WrittenCells>;
  /** Asks text sinks to write those cells as they were written, rather than by their values. */
  readonly verbatim?: boolean;
  /** Absent where there is nothing to tell. */
  readonly reading?: Reading;
}

/** One column's cells as the source wrote them, which their values do not tell: `1.10`, `1E5`, `NA`. */
export interface WrittenCells {
  /** The quotes around a string lie just outside its span. */
  readonly syntax: 'csv' | 'json';
  /** Record `i` has bytes `spans[2 * i]` up to `spans[2 * i + 1]`. Text with escapes has an empty span, as a missing cell does. */
  readonly spans: Int32Array;
}

/** Names rows, so that two readings of a source can be matched. Keys ascend within a batch, and throughout a log. */
export interface RowKeys {
  readonly source: string;
  readonly isLog: boolean;
  readonly keys: Float64Array;
}

/** The rows of one message or line share its position, so each after the first adds a fraction to that. */
export function rowKeysOf({ records, rows }: Origin): RowKeys {
  const { source, positions, partition } = records;
  const keys = new Float64Array(rows.length);
  for (let row = 0, record = 0, first = 0; row < rows.length; row++) {
    for (; record <= rows[row]; record++)
      if (positions[record] !== positions[first]) first = record;
    keys[row] = positions[first] + (rows[row] - first) / 2 ** 20;
  }
  return { source, isLog: partition !== undefined, keys };
}

/** A row that could not be used. */
export interface DeadLetter {
  readonly source: string;
  readonly unit: Records['unit'];
  readonly position: number;
  /** A short fixed name for the kind of fault, such as `bad_json`. It becomes a metric label. */
  readonly code: string;
  /** The cause and the remedy, for a person. */
  readonly reason: string;
  /** The original bytes, or the row as JSON where the format has no bytes for a single row. */
  readonly record: Uint8Array;
  /** The message's key, if it had one. */
  readonly key?: Uint8Array;
}
