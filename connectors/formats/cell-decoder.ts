import type { Column } from '../../src/batch/column.js';
import type { Origin, WrittenCells } from '../../src/batch/origin.js';
import { InputError } from '../../src/errors.js';
import { BARE, type CellParser } from './cells.js';
import { cellTypeOf, ColumnBuilder, decimalMarkOf } from './column-builder.js';
import {
  type Decoded,
  type Decoder,
  type Fault,
  BatchAssembler,
  type RawRecords,
} from './decoder.js';
import { MAX_BATCH_CELLS, MAX_COLUMNS } from './limits.js';
import { IRREGULAR, PLAIN } from './scan/assembly/codes.js';
import { scan, type Template } from './scan/scanner.js';
import type { Schema } from './schema.js';
import { TypeCounts } from './type-counts.js';

export const TOO_MANY_COLUMNS: Fault = {
  code: 'too_many_columns',
  reason: `The record would take the stream past the limit of ${MAX_COLUMNS} columns. If its keys are data, nest them under one key.`,
};

/** Fewer records do not repay setting up the scanner. */
const LEAST_TO_SCAN = 32;
/** How many leading records are tried as the template. */
const TEMPLATE_TRIES = 8;

/** Decodes any format whose records are named cells, typing the columns in a shared schema. */
export class CellDecoder implements Decoder {
  private builders = new Map<string, ColumnBuilder>();
  private capacity = 0;
  /** The builders of the leading cells under one naming, which most records share. */
  private byCell: ColumnBuilder[] = [];
  private naming = 0;

  constructor(
    private readonly parser: CellParser,
    private readonly schema: Schema,
  ) {}

  sample(records: RawRecords): void {
    const { parser, schema } = this;
    if (parser.header?.every((name) => isSettled(schema, name) && schema.has(name))) return;
    const { cells } = parser;
    const { starts, ends } = records.raw;
    const assembler = new BatchAssembler(records);
    const countsByName = new Map<string, TypeCounts>();
    for (let index = 0; index < starts.length; index++) {
      if (this.parse(assembler, starts[index], ends[index]) || this.isTooWide()) continue;
      for (let cell = 0; cell < cells.count; cell++) {
        const name = cells.names[cell];
        let counts = countsByName.get(name);
        if (!counts) {
          const settled = isSettled(schema, name);
          const field = schema.get(name);
          schema.set(field);
          if (settled) continue;
          countsByName.set(name, (counts = new TypeCounts(field, parser.numbers, schema)));
        }
        // A JSON number has no unit to show, and a request to score is mostly those.
        if (!parser.header && cells.kind(cell) === BARE && counts.isOfNumbers) continue;
        counts.add(cells.kind(cell), cells.text(cell));
      }
    }
    for (const counts of countsByName.values()) {
      const { field, ambiguity } = counts.infer();
      if (ambiguity) throw new InputError(`${records.source}: ${ambiguity}`);
      schema.set(field);
    }
  }

  decode(records: RawRecords): Decoded {
    const { starts, ends } = records.raw;
    const assembler = new BatchAssembler(records);
    const fitting = Math.floor(MAX_BATCH_CELLS / 2 / Math.max(1, this.schema.size));
    const capacity = (this.capacity = Math.min(starts.length, fitting));
    const builders = (this.builders = new Map<string, ColumnBuilder>());
    this.byCell = [];
    const scanned = this.scan(records, assembler);
    const outcomes = scanned?.outcomes ?? new Uint8Array(capacity).fill(IRREGULAR);
    let copyable = scanned?.copyable ?? true;
    for (let index = 0; index < capacity; index++) {
      if (outcomes[index] === IRREGULAR) {
        if (builders.size * capacity > MAX_BATCH_CELLS) break;
        const fault = this.parse(assembler, starts[index], ends[index]) ?? this.put(index);
        if (fault) {
          assembler.reject(index, fault);
          continue;
        }
        copyable &&= this.parser.copyable;
      }
      assembler.accept(index);
    }
    const columns = new Map<string, Column>();
    const written = new Map<string, WrittenCells>();
    const syntax = this.parser.header ? 'csv' : 'json';
    for (const { name } of this.schema.fields) {
      const builder = builders.get(name);
      if (!builder) continue;
      columns.set(name, builder.finish(assembler.accepted));
      written.set(name, { syntax, spans: builder.spans });
    }
    const jsonColumns = copyable && assembler.numRows > 0 ? columns.size : undefined;
    const csvRows = scanned && this.csvRowsOf([...columns.keys()], outcomes);
    const { reading } = this.schema;
    return assembler.finish(columns, { jsonColumns, csvRows, written, reading });
  }

  /** Starts the builders with the records that are like one of the first. */
  private scan(
    { raw }: RawRecords,
    assembler: BatchAssembler,
  ): { outcomes: Uint8Array; copyable: boolean } | undefined {
    const { parser, schema, capacity } = this;
    if (capacity < LEAST_TO_SCAN || !assembler.allUtf8) return undefined;
    for (let index = 0; index < TEMPLATE_TRIES; index++) {
      const template = this.templateOf(assembler, raw.starts[index], raw.ends[index]);
      if (!template) continue;
      const { outcomes, columns } = scan(raw, capacity, template);
      columns.forEach((cells, cell) => {
        const name = parser.cells.names[cell];
        const builder = new ColumnBuilder(name, schema, parser.numbers, capacity, cells);
        builder.readScannedTimes(outcomes);
        this.builders.set(name, builder);
      });
      return { outcomes, copyable: parser.copyable };
    }
    return undefined;
  }

  private templateOf(assembler: BatchAssembler, start: number, end: number): Template | undefined {
    const { parser, schema } = this;
    if (this.parse(assembler, start, end)) return undefined;
    const names = parser.cells.names.slice(0, parser.cells.count);
    // A new column takes its place in the schema when its first record's turn comes, and no sooner.
    if (new Set(names).size < names.length || !names.every((name) => schema.has(name)))
      return undefined;
    const cells = names.map((name, cell) =>
      cellTypeOf(schema.get(name), parser.numbers, parser.cells.bytesOf(cell)),
    );
    const separators = parser.separators(start, end);
    if (!separators || !cells.every((cell) => cell !== undefined)) return undefined;
    return {
      delimiter: parser.delimiter,
      decimalMark: decimalMarkOf(parser.numbers),
      separators,
      cells,
    };
  }

  private csvRowsOf(columns: readonly string[], outcomes: Uint8Array): Origin['csvRows'] {
    const { header, delimiter } = this.parser;
    if (!header?.every((name, place) => name === columns[place])) return undefined;
    const plain = new Uint8Array(outcomes.length);
    for (let record = 0; record < plain.length; record++)
      plain[record] = outcomes[record] === PLAIN ? 1 : 0;
    return { columns: header.length, delimiter, plain };
  }

  private parse(assembler: BatchAssembler, start: number, end: number): Fault | undefined {
    return assembler.check(start, end) ?? this.parser.parse(assembler.bytes, start, end);
  }

  /** Puts the cells of the parsed record in their columns, or says why it cannot. */
  private put(record: number): Fault | undefined {
    const { cells } = this.parser;
    if (cells.naming !== this.naming || cells.count > this.byCell.length) {
      if (this.isTooWide()) return TOO_MANY_COLUMNS;
      this.naming = cells.naming;
      this.byCell = cells.names.slice(0, cells.count).map((name) => this.builderOf(name));
    }
    const { byCell } = this;
    for (let cell = 0; cell < cells.count; cell++) {
      if (!byCell[cell].put(record, cells, cell)) return byCell[cell].fault(cells.text(cell));
    }
    return undefined;
  }

  private builderOf(name: string): ColumnBuilder {
    let builder = this.builders.get(name);
    if (!builder) {
      builder = new ColumnBuilder(name, this.schema, this.parser.numbers, this.capacity);
      this.builders.set(name, builder);
    }
    return builder;
  }

  private isTooWide(): boolean {
    const { count, names } = this.parser.cells;
    const room = MAX_COLUMNS - this.schema.size;
    return count > room && names.slice(0, count).filter((n) => !this.schema.has(n)).length > room;
  }
}

/**
 * Whether a sample has nothing to add. A column whose type was given may still have to show its unit,
 * or how it writes dates.
 */
function isSettled(schema: Schema, name: string): boolean {
  const { type, dateOrder, numericDates } = schema.get(name);
  if (type === 'number') return schema.isTyped(name);
  if (type === 'time') return schema.isTyped(name) && (dateOrder ?? numericDates) !== undefined;
  return type !== 'unknown';
}
