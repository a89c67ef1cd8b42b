import type { Batch } from '../../../src/batch/batch.js';
import type { Column } from '../../../src/batch/column.js';
import { jsonText } from '../../../src/batch/json.js';
import { type Logger, silentLogger } from '../../../src/log.js';
import { viewOf } from '../../../src/util/bytes.js';
import { OPEN_BRACE, SPACE } from '../ascii.js';
import { ByteWriter, Literal } from './byte-writer.js';
import { type CellWriter, type Dialect, scalarWriter, vectorWriter } from './cells.js';
import type { Encoder } from './encoder.js';
import { verbatimJson } from './verbatim.js';

const END = new Literal('}\n');

const JSON_DIALECT: Dialect = {
  missing: 'null',
  timeQuote: '"',
  jsonQuote: '',
  escape: (text) => JSON.stringify(text),
};

/** Writes each row as a JSON object on a line of its own. */
export class JsonLinesEncoder implements Encoder {
  private readonly out = new ByteWriter();
  private readonly respelled = new Set<string>();

  constructor(private readonly log: Logger = silentLogger) {}

  /**
   * The bytes are valid until the next call. If `rowEnds` is given, it receives the offset just
   * after each row's newline, which is where the next row starts.
   */
  encode(batch: Batch, rowEnds?: Int32Array): Uint8Array {
    const { out } = this;
    const { copied, begin } = recordCopier(batch);
    const added = [...batch.columns].slice(copied);
    const keys = added.map(([name]) => new Literal(`,${JSON.stringify(name)}:`));
    const opening = new Literal(added.length > 0 ? `${JSON.stringify(added[0][0])}:` : '');
    const cells = added.map(([name, column]) =>
      verbatimJson(batch, name, cellWriter(column), (text) => this.reportRespelled(name, text)),
    );
    out.length = 0;
    for (let row = 0; row < batch.numRows; row++) {
      const hasMembers = begin(out, row);
      for (let i = 0; i < cells.length; i++) {
        out.literal(i > 0 || hasMembers ? keys[i] : opening);
        cells[i](out, row);
      }
      out.literal(END);
      if (rowEnds) rowEnds[row] = out.length;
    }
    return out.written();
  }

  private reportRespelled(name: string, text: string): void {
    if (this.respelled.has(name)) return;
    this.respelled.add(name);
    this.log.info(
      `Column "${name}" has numbers such as ${text}, which JSON spells otherwise. To keep them as they are, write CSV or give --types ${name}=text.`,
    );
  }
}

interface RecordCopier {
  /** How many leading columns `begin` writes. */
  readonly copied: number;
  /** Writes the start of a row's object, and tells whether that has any members. */
  readonly begin: (out: ByteWriter, row: number) => boolean;
}

function recordCopier({ origin }: Batch): RecordCopier {
  if (origin?.jsonColumns === undefined || !origin.records.raw) {
    return { copied: 0, begin: beginEmpty };
  }
  const { rows } = origin;
  const { bytes, starts, ends } = origin.records.raw;
  const view = viewOf(bytes);
  return {
    copied: origin.jsonColumns,
    begin(out, row) {
      let end = ends[rows[row]] - 1;
      while (bytes[end - 1] <= SPACE) end--;
      out.copy(view, starts[rows[row]], end);
      return bytes[end - 1] !== OPEN_BRACE;
    },
  };
}

function beginEmpty(out: ByteWriter): boolean {
  out.byte(OPEN_BRACE);
  return false;
}

function cellWriter(column: Column): CellWriter {
  if (column.kind === 'object') return (out, row) => out.text(jsonText(column.values[row]));
  if (column.kind === 'vector' || column.kind === 'sparse')
    return vectorWriter(column, JSON_DIALECT);
  return scalarWriter(column, JSON_DIALECT);
}
