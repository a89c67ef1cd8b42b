import { isUtf8 } from 'node:buffer';
import { Batch } from '../../src/batch/batch.js';
import type { Column } from '../../src/batch/column.js';
import type { DeadLetter, Origin, Records } from '../../src/batch/origin.js';
import { bufferOf } from '../../src/util/bytes.js';
import { MAX_RECORD_BYTES } from './limits.js';

/** Records as UTF-8 bytes, in order. The batch keeps these arrays, so they must not be reused. */
export type RawRecords = Records & Required<Pick<Records, 'raw'>>;

export interface Decoded {
  readonly batch: Batch;
  readonly rejected: readonly DeadLetter[];
  /** How many leading records were used: at least one, and all unless the batch grew too wide. */
  readonly count: number;
  /** How many of those hold no row and are not at fault, such as the events for deleted rows. */
  readonly skipped?: number;
}

/** Turns records into typed columns. What it gives never depends on how records are grouped. */
export interface Decoder {
  /** Types the columns that have no type yet. The records are then given again to `decode`. */
  sample?(records: RawRecords): void;
  decode(records: RawRecords): Decoded;
}

export type Fault = Pick<DeadLetter, 'code' | 'reason'>;

export const TOO_LONG: Fault = {
  code: 'too_long',
  reason: `The record is longer than the limit of ${MAX_RECORD_BYTES / 2 ** 20} MiB, and only its start is kept. Check the format and the line endings, or split the record.`,
};

const BAD_ENCODING: Fault = {
  code: 'bad_encoding',
  reason:
    'The record is not valid UTF-8. Mend it, or name its encoding, as in --encoding windows-1252.',
};

/** How much of an over-long record its dead letter keeps. */
export const KEPT_BYTES = 2 ** 16;

/** A value as it is quoted in a message. */
export function excerpt(text: string): string {
  return JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}…` : text);
}

/** Sorts records into the rows of a batch and dead letters, so that each is one or the other. */
export class BatchAssembler {
  readonly bytes: Buffer;
  /** The rows so far, which is also the index of the next. */
  numRows = 0;
  private readonly rows: Int32Array;
  private readonly rejected: DeadLetter[] = [];
  readonly allUtf8: boolean;

  constructor(private readonly records: RawRecords) {
    const { bytes } = records.raw;
    this.bytes = bufferOf(bytes);
    this.rows = new Int32Array(records.positions.length);
    this.allUtf8 = isUtf8(bytes);
  }

  /** The faults that a record can have in any format. */
  check(start: number, end: number): Fault | undefined {
    if (end - start > MAX_RECORD_BYTES) return TOO_LONG;
    return this.allUtf8 || isUtf8(this.bytes.subarray(start, end)) ? undefined : BAD_ENCODING;
  }

  /** The index of each row's record. */
  get accepted(): Int32Array {
    return this.rows.subarray(0, this.numRows);
  }

  accept(index: number): void {
    this.rows[this.numRows++] = index;
  }

  reject(index: number, fault: Fault): void {
    const { source, unit, positions, raw } = this.records;
    const start = raw.starts[index];
    const end = fault === TOO_LONG ? start + KEPT_BYTES : raw.ends[index];
    const record = new Uint8Array(this.bytes.subarray(start, end));
    this.rejected.push({ source, unit, position: positions[index], ...fault, record });
  }

  finish(
    columns: ReadonlyMap<string, Column>,
    cells?: Pick<Origin, 'jsonColumns' | 'csvRows' | 'written' | 'reading'>,
  ): Decoded {
    const { records, numRows, rejected } = this;
    const origin = { records, rows: this.accepted, ...cells };
    const batch = new Batch({ numRows, columns, origin });
    return { batch, rejected, count: numRows + rejected.length };
  }
}
