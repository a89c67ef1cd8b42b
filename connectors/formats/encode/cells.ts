import type {
  NumericColumn,
  SparseColumn,
  TextColumn,
  VectorColumn,
} from '../../../src/batch/column.js';
import { ByteWriter, Literal } from './byte-writer.js';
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
  /** What surrounds a vector's JSON. Such quotes within it are doubled. */
  readonly jsonQuote: string;
}

const TRUE = new Literal('true');
const FALSE = new Literal('false');

export function scalarWriter(column: NumericColumn | TextColumn, dialect: Dialect): CellWriter {
  if (column.kind === 'text') return textWriter(column, dialect);
  if (column.kind === 'time') return timeWriter(column, dialect);
  const { values, exact } = column;
  const missing = new Literal(dialect.missing);
  if (column.kind === 'boolean') {
    return (out, row) =>
      out.literal(Number.isNaN(values[row]) ? missing : values[row] === 0 ? FALSE : TRUE);
  }
  return (out, row) => {
    const value = values[row];
    if (exact?.has(row)) out.text(String(exact.get(row)));
    else if (Number.isFinite(value)) writeNumber(out, value);
    else out.literal(missing);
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
    out.copy(escaped.view, starts[code], ends[code], escaped.length);
  };
}

function timeWriter({ values, spelling, layout }: NumericColumn, dialect: Dialect): CellWriter {
  const spelled = spelling && textWriter(spelling, dialect);
  const times = new TimeWriter(layout);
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
export function vectorWriter(
  column: VectorColumn | SparseColumn,
  { missing, jsonQuote }: Dialect,
): CellWriter {
  const piece = (before: string, json: string, after = ''): Literal =>
    new Literal(before + json.replaceAll('"', `${jsonQuote}"`) + after);
  if (column.kind === 'sparse') {
    const { offsets, indices, values } = column;
    const open = piece(jsonQuote, '{"indices":[');
    const middle = piece('', '],"values":[');
    const close = piece('', ']}', jsonQuote);
    return (out, row) => {
      out.literal(open);
      writeElements(out, indices, offsets[row], offsets[row + 1]);
      out.literal(middle);
      writeElements(out, values, offsets[row], offsets[row + 1]);
      out.literal(close);
    };
  }
  const { size, values, names } = column;
  const keys = names?.map((name, i) =>
    piece(i === 0 ? `${jsonQuote}{` : ',', `${JSON.stringify(name)}:`),
  );
  const open = piece(jsonQuote, '[');
  const close = piece('', names ? '}' : ']', jsonQuote);
  return (out, row) => {
    const start = row * size;
    let absent = 0;
    while (absent < size && Number.isNaN(values[start + absent])) absent++;
    if (absent === size) return out.text(missing);
    if (keys) {
      for (let i = 0; i < size; i++) {
        out.literal(keys[i]);
        writeElement(out, values, start + i);
      }
    } else {
      out.literal(open);
      writeElements(out, values, start, start + size);
    }
    out.literal(close);
  };
}

type Numbers = Int32Array | Float32Array | Float64Array;

function writeElements(out: ByteWriter, values: Numbers, start: number, end: number): void {
  for (let i = start; i < end; i++) {
    if (i > start) out.byte(0x2c);
    writeElement(out, values, i);
  }
}

function writeElement(out: ByteWriter, values: Numbers, index: number): void {
  if (!Number.isFinite(values[index])) out.text('null');
  else if (values instanceof Float32Array) writeFloat32(out, values[index]);
  else writeNumber(out, values[index]);
}
