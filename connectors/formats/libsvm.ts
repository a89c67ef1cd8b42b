import type { Column } from '../../src/batch/column.js';
import { isMissingWord } from '../../src/batch/numerals.js';
import { COLON, DOT, HASH, isSpace, skipDigits, skipSpace } from './ascii.js';
import {
  type Decoded,
  type Decoder,
  excerpt,
  type Fault,
  BatchAssembler,
  type RawRecords,
} from './decoder.js';
import { parseNumber } from './number.js';
import type { Schema } from './schema.js';

/** The highest index whose vector size still fits in 32 signed bits. */
const MAX_INDEX = 2 ** 31 - 2;

/** Decodes `label [qid:n] index:value… [# comment]` into `label` and sparse `features`. */
export class LibsvmDecoder implements Decoder {
  private label = NaN;
  private entries = 0;
  /** Scratch space, which every batch copies its entries from. */
  private indices = new Int32Array(0);
  private values = new Float64Array(0);

  constructor(private readonly schema: Schema) {}

  decode(records: RawRecords): Decoded {
    const { starts, ends } = records.raw;
    const assembler = new BatchAssembler(records);
    const labels = new Float64Array(starts.length);
    const offsets = new Int32Array(starts.length + 1);
    // An entry takes at least two bytes: a digit and a colon.
    const most = assembler.bytes.length >> 1;
    if (this.indices.length < most) {
      [this.indices, this.values] = [new Int32Array(most), new Float64Array(most)];
    }
    for (let index = 0; index < starts.length; index++) {
      this.entries = offsets[assembler.numRows];
      const [start, end] = [starts[index], ends[index]];
      const fault = assembler.check(start, end) ?? this.parse(assembler.bytes, start, end);
      if (fault) {
        assembler.reject(index, fault);
      } else {
        labels[assembler.numRows] = this.label;
        assembler.accept(index);
        offsets[assembler.numRows] = this.entries;
      }
    }
    const { numRows } = assembler;
    const indices = this.indices.slice(0, offsets[numRows]);
    let size = this.schema.sparseSize;
    for (let entry = 0; entry < indices.length; entry++) size = Math.max(size, indices[entry] + 1);
    this.schema.sparseSize = size;
    const features: Column = {
      kind: 'sparse',
      size,
      offsets: offsets.subarray(0, numRows + 1),
      indices,
      values: this.values.slice(0, indices.length),
    };
    const label = this.schema.missing.without({
      kind: 'number',
      values: labels.subarray(0, numRows),
    });
    return assembler.finish(new Map(Object.entries({ label, features })));
  }

  private parse(bytes: Buffer, start: number, end: number): Fault | undefined {
    this.label = NaN;
    for (let at = start; at < end && bytes[at] !== HASH; at = skipSpace(bytes, at, end)) {
      const token = at;
      const colon = (at = skipDigits(bytes, at, end));
      while (at < end && !isSpace(bytes[at]) && bytes[at] !== HASH) at++;
      if (colon > token && colon < at && bytes[colon] === COLON) {
        const index = parseNumber(bytes, token, colon, DOT);
        const value = valueOf(bytes, colon + 1, at);
        if (index > MAX_INDEX || value === undefined) return badEntry(bytes, token, at);
        if (Number.isNaN(value)) continue;
        this.indices[this.entries] = index;
        this.values[this.entries++] = value;
      } else if (token === start) {
        const label = valueOf(bytes, token, at);
        if (label === undefined) {
          const reason = `The label ${excerpt(bytes.toString('utf8', token, at))} is not a number. Begin each line with one number.`;
          return { code: 'bad_number', reason };
        }
        this.label = label;
      } else if (!/^qid:\d+$/.test(bytes.toString('latin1', token, at))) {
        return badEntry(bytes, token, at);
      }
    }
    return undefined;
  }
}

/** NaN for a missing value, and undefined for text. */
export function valueOf(bytes: Buffer, start: number, end: number): number | undefined {
  if (start === end) return undefined;
  const value = parseNumber(bytes, start, end, DOT);
  if (Number.isFinite(value)) return value;
  return !Number.isNaN(value) || isMissingWord(bytes.toString('utf8', start, end))
    ? NaN
    : undefined;
}

function badEntry(bytes: Buffer, start: number, end: number): Fault {
  const reason = `${excerpt(bytes.toString('utf8', start, end))} is not a libsvm entry. Write index:value, with a whole index from 0 to ${MAX_INDEX} and a number.`;
  return { code: 'bad_entry', reason };
}
