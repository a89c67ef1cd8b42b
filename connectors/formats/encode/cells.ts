import type {
  NumericColumn,
  SparseColumn,
  TextColumn,
  VectorColumn,
} from '../../../src/batch/column.js';
import { ByteWriter, viewOf } from './byte-writer.js';
import { writeFloat32, writeNumber } from './number.js';
import { MAX_TIME, TimeWriter } from './time.js';

/** Writes one column's cell of a row. The work that rows share is done when it is made. */
export type CellWriter = (out: ByteWriter, row: number) => void;

/** How a text format spells single values. */
export interface Dialect {
  readonly missing: string;
  /** What surrounds a time, which never needs escaping. */
  readonly timeQuote: string;
  escape(text: string): string;
}

export function scalarWriter(column: NumericColumn | TextColumn, dialect: Dialect): CellWriter {
  if (column.kind === 'text') return textWriter(column, dialect);
  if (column.kind === 'time') return timeWriter(column, dialect);
  const { values, exact } = column;
  const { missing } = dialect;
  if (column.kind === 'boolean') {
    return (out, row) =>
      out.text(Number.isNaN(values[row]) ? missing : values[row] === 0 ? 'false' : 'true');
  }
  return (out, row) => {
    const digits = exact?.get(row);
    if (digits !== undefined) out.text(digits.toString());
    else if (Number.isFinite(values[row])) writeNumber(out, values[row]);
    else out.text(missing);
  };
}

/** Escapes each dictionary entry once, when a row first uses it. */
function textWriter({ codes, dictionary }: TextColumn, dialect: Dialect): CellWriter {
  const escaped = new ByteWriter();
  const starts = new Int32Array(dictionary.length);
  const ends = new Int32Array(dictionary.length);
  return (out, row) => {
    const code = codes[row];
    if (code < 0) return out.text(dialect.missing);
    if (ends[code] === 0) {
      starts[code] = escaped.length;
      escaped.text(dialect.escape(dictionary[code]));
      ends[code] = escaped.length;
    }
    out.copy(escaped.view, starts[code], ends[code]);
  };
}

function timeWriter({ values, spelling }: NumericColumn, dialect: Dialect): CellWriter {
  const spelled = spelling && textWriter(spelling, dialect);
  const times = new TimeWriter();
  return (out, row) => {
    if (spelled && spelling.codes[row] >= 0) return spelled(out, row);
    if (!Number.isFinite(values[row])) return out.text(dialect.missing);
    if (Math.abs(values[row]) > MAX_TIME) return writeNumber(out, values[row]);
    out.text(dialect.timeQuote);
    times.write(out, values[row]);
    out.text(dialect.timeQuote);
  };
}

/** Writes a vector as JSON: a list, an object if it has names, or its indices and values. */
export function vectorWriter(column: VectorColumn | SparseColumn): CellWriter {
  if (column.kind === 'sparse') {
    const { offsets, indices, values } = column;
    return (out, row) => {
      out.text('{"indices":');
      writeList(out, indices, offsets[row], offsets[row + 1]);
      out.text(',"values":');
      writeList(out, values, offsets[row], offsets[row + 1]);
      out.byte(0x7d);
    };
  }
  const { size, values } = column;
  const keys = column.names?.map((name, i) => keyOf(i === 0 ? '{' : ',', name));
  return (out, row) => {
    const start = row * size;
    let missing = 0;
    while (missing < size && Number.isNaN(values[start + missing])) missing++;
    if (missing === size) return out.text('null');
    if (!keys) return writeList(out, values, start, start + size);
    for (let i = 0; i < size; i++) {
      out.copy(keys[i], 0, keys[i].byteLength);
      writeElement(out, values, start + i);
    }
    out.byte(0x7d);
  };
}

/** The bytes that come before a member's value in a JSON object. */
export function keyOf(prefix: string, name: string): DataView {
  return viewOf(Buffer.from(`${prefix}${JSON.stringify(name)}:`));
}

type Numbers = Int32Array | Float32Array | Float64Array;

function writeList(out: ByteWriter, values: Numbers, start: number, end: number): void {
  out.byte(0x5b);
  for (let i = start; i < end; i++) {
    if (i > start) out.byte(0x2c);
    writeElement(out, values, i);
  }
  out.byte(0x5d);
}

function writeElement(out: ByteWriter, values: Numbers, index: number): void {
  if (!Number.isFinite(values[index])) out.text('null');
  else if (values instanceof Float32Array) writeFloat32(out, values[index]);
  else writeNumber(out, values[index]);
}
