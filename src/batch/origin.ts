/** The records that a source decoded into one batch: where each was, and what it said. */
export interface Records {
  /** A file's path, or a topic and partition. */
  readonly source: string;
  /** What `positions` count. Lines and rows count from 1. */
  readonly unit: 'line' | 'row' | 'offset';
  readonly positions: Float64Array;
  /** Record `i` was bytes `starts[i]` up to `ends[i]`, without its line ending. */
  readonly raw?: {
    readonly bytes: Uint8Array;
    readonly starts: Int32Array;
    readonly ends: Int32Array;
  };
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
}
