import { Batch } from '../../src/batch/batch.js';
import type { Place } from '../formats/csv-dialect.js';
import {
  type Decoded,
  type Decoder,
  KEPT_BYTES,
  type RawRecords,
  TOO_LONG,
} from '../formats/decoder.js';
import { Frame, type Framer } from '../formats/framer.js';
import { CHUNK, MAX_RECORD_BYTES, SAMPLE } from '../formats/limits.js';
import type { ByteWindow } from './byte-window.js';

/** Milliseconds that a slow pipe has to supply a sample, and to fill a chunk. */
export const SAMPLE_PATIENCE = 500;
const CHUNK_PATIENCE = 5;

export const NO_RECORDS: Decoded = {
  batch: new Batch({ numRows: 0, columns: new Map() }),
  rejected: [],
  count: 0,
};

interface Framed {
  readonly records: RawRecords;
  /** The bytes that were framed, and the count of lines or rows after them. */
  readonly length: number;
  readonly units: number;
  /** Whether framing stopped at a bound, not for lack of input. */
  readonly full: boolean;
}

/** Reads the records of one text input, a chunk at a time. */
export class TextReader {
  private readonly frame = new Frame();
  private readonly starts = new Int32Array(CHUNK.records);
  private readonly ends = new Int32Array(CHUNK.records);
  private readonly positions = new Float64Array(CHUNK.records);

  /** While the input is `growing`, a last record that is not whole is left for later. */
  constructor(
    private readonly source: string,
    private readonly window: ByteWindow,
    private readonly framer: Framer,
    private readonly decoder: Decoder,
    private readonly growing: boolean,
    private units: number,
  ) {}

  /** Just past the last record read. */
  get place(): Place {
    return { offset: this.window.offset, units: this.units };
  }

  get done(): boolean {
    return this.window.ended && this.window.bytes.length === 0;
  }

  /** Shows the decoder the leading records. */
  async sample(): Promise<void> {
    const { window } = this;
    let framed = this.frameRecords(SAMPLE.records, SAMPLE.bytes);
    for (let stalled = false; !framed.full && !window.ended && !this.isOverlong(framed);) {
      const empty = framed.records.positions.length === 0;
      if (stalled && !empty) break;
      const wanted = 2 * window.bytes.length + 2 ** 16;
      await (empty ? window.extend(wanted, SAMPLE_PATIENCE) : window.fill(wanted, SAMPLE_PATIENCE));
      stalled = window.bytes.length < wanted;
      framed = this.frameRecords(SAMPLE.records, SAMPLE.bytes);
    }
    this.decoder.sample?.(framed.records);
  }

  /** At least one record and at most `most`, or undefined when no whole record is left. */
  async read(most: number): Promise<Decoded | undefined> {
    const { window } = this;
    for (;;) {
      const framed = this.frameRecords(Math.min(most, CHUNK.records), CHUNK.bytes);
      if (framed.records.positions.length > 0) return this.decode(framed);
      const overlong = this.isOverlong(framed);
      this.advance(framed.length, framed.units);
      if (overlong) return this.skipOverlong();
      if (framed.full) continue;
      if (window.ended) return undefined;
      // Doubling keeps the cost of a very long record in proportion to its length.
      await window.extend(Math.max(CHUNK.bytes, 2 * window.bytes.length), CHUNK_PATIENCE);
    }
  }

  private frameRecords(mostRecords: number, mostBytes: number): Framed {
    const { frame, framer, starts, ends, positions } = this;
    const { bytes, ended } = this.window;
    const final = ended && !this.growing;
    const stop = Math.min(bytes.length, mostBytes);
    let { units } = this;
    let count = 0;
    let at = 0;
    while (count < mostRecords && at < stop && framer.frame(bytes, at, final, frame)) {
      if (frame.end > frame.start) {
        starts[count] = frame.start;
        ends[count] = frame.end;
        positions[count++] = units + 1;
      }
      units += frame.units;
      at = frame.next;
    }
    const records = {
      source: this.source,
      unit: framer.unit,
      positions: positions.slice(0, count),
      raw: {
        // A copy, because a view would take the whole window along to another thread.
        bytes: new Uint8Array(bytes.subarray(0, count > 0 ? ends[count - 1] : 0)),
        starts: starts.slice(0, count),
        ends: ends.slice(0, count),
      },
    };
    return { records, length: at, units, full: count === mostRecords || at >= mostBytes };
  }

  private decode({ records, length, units }: Framed): Decoded {
    const decoded = this.decoder.decode(records);
    const { count } = decoded;
    if (count === records.positions.length) this.advance(length, units);
    else this.advance(records.raw.starts[count], records.positions[count] - 1);
    return decoded;
  }

  private advance(length: number, units: number): void {
    this.window.consume(length);
    this.units = units;
  }

  /** Whether framing stopped at a record that has passed the limit and still has not ended. */
  private isOverlong({ full, length }: Framed): boolean {
    return !full && this.window.bytes.length - length > MAX_RECORD_BYTES + KEPT_BYTES;
  }

  /** Rejects the next record without holding it. Undefined if it is still being written. */
  private async skipOverlong(): Promise<Decoded | undefined> {
    const { window, source } = this;
    const { unit } = this.framer;
    const record = new Uint8Array(window.bytes.subarray(0, KEPT_BYTES));
    const boundary = this.framer.boundary(window.bytes, 0);
    const start = window.offset;
    window.consume(MAX_RECORD_BYTES);
    let found;
    while ((found = window.bytes.indexOf(boundary)) < 0 && !window.ended) {
      window.consume(Math.max(0, window.bytes.length - boundary.length));
      await window.extend(CHUNK.bytes, CHUNK_PATIENCE);
    }
    if (found < 0 && this.growing) {
      window.offset = start;
      return undefined;
    }
    const rejected = [{ source, unit, position: this.units + 1, ...TOO_LONG, record }];
    // A line is counted when its ending is read, and that is still to come.
    this.advance(found < 0 ? window.bytes.length : found, this.units + (unit === 'row' ? 1 : 0));
    return { ...NO_RECORDS, rejected, count: 1 };
  }
}
