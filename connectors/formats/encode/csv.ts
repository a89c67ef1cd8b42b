import type { Batch } from '../../../src/batch/batch.js';
import type { Column } from '../../../src/batch/column.js';
import { plainText } from '../../../src/batch/json.js';
import { LF } from '../ascii.js';
import { ByteWriter } from './byte-writer.js';
import { type CellWriter, type Dialect, scalarWriter, vectorWriter } from './cells.js';
import { columnWarnings, type Encoder, type EncoderContext } from './encoder.js';
import { rowCopier, verbatimCsv } from './verbatim.js';

export interface CsvState {
  /** Null until there has been a row. */
  readonly header: readonly string[] | null;
}

const FORMULA = /^(?:[\t\r]|\s*[=+\-@])/;
const NUMBER = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
/** Every usual delimiter is quoted, because a spreadsheet splits on the one of its locale. */
const NEEDS_QUOTES = /[",;\t\r\n]|^\s|\s$|^$/;

function escape(text: string): string {
  const inert = FORMULA.test(text) && !NUMBER.test(text) ? `'${text}` : text;
  return NEEDS_QUOTES.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

const CSV_DIALECT: Dialect = { missing: '', timeQuote: '', jsonQuote: '"', escape };

/** Writes RFC 4180 records with LF endings, under a header that the first batch fixes. */
export function csvEncoder(
  delimiter: ',' | '\t',
  context: EncoderContext<CsvState>,
): Encoder<CsvState> {
  const out = new ByteWriter();
  const separator = delimiter.charCodeAt(0);
  const warn = columnWarnings(context.log, context.name);
  let header = context.state?.header ?? null;
  let hasHeader = context.written.length > 0;

  function encode(batch: Batch): Uint8Array {
    out.length = 0;
    header ??= [...batch.columns.keys()];
    if (!hasHeader) out.text(`${header.map(escape).join(delimiter)}\n`);
    hasHeader = true;
    const known = new Set(header);
    for (const name of batch.columns.keys()) {
      if (!known.has(name)) warn(name, 'appeared after the header was written, and is left out');
    }
    const cells = header.map((name) => verbatimCsv(batch, name, cellWriter(batch.column(name))));
    const copyRow = rowCopier(batch, header, separator);
    for (let row = 0; row < batch.numRows; row++) {
      const start = out.length;
      for (let i = copyRow(out, row); i < cells.length; i++) {
        if (i > 0) out.byte(separator);
        cells[i](out, row);
      }
      // Readers skip blank lines, which would lose the row.
      if (out.length === start) out.text('""');
      out.byte(LF);
    }
    return out.written();
  }

  return { encode, state: () => ({ header }) };
}

function cellWriter(column: Column | undefined): CellWriter {
  if (!column) return () => undefined;
  if (column.kind === 'object') {
    return (out, row) => {
      const value = column.values[row];
      const isMissing = value == null || (typeof value === 'number' && !Number.isFinite(value));
      if (!isMissing) out.text(escape(plainText(value)));
    };
  }
  if (column.kind === 'vector' || column.kind === 'sparse')
    return vectorWriter(column, CSV_DIALECT);
  return scalarWriter(column, CSV_DIALECT);
}
