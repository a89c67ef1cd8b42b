import type { Column } from '../../src/batch/column.js';
import type { WrittenCells } from '../../src/batch/origin.js';
import { InputError } from '../../src/errors.js';
import type { CellParser } from './cells.js';
import { ColumnBuilder } from './column-builder.js';
import {
  type Decoded,
  type Decoder,
  type Fault,
  BatchAssembler,
  type RawRecords,
} from './decoder.js';
import { MAX_BATCH_CELLS, MAX_COLUMNS } from './limits.js';
import type { Field, Schema } from './schema.js';
import { TypeCounts } from './type-counts.js';

export const TOO_MANY_COLUMNS: Fault = {
  code: 'too_many_columns',
  reason: `The record would take the stream past the limit of ${MAX_COLUMNS} columns. If its keys are data, nest them under one key.`,
};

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
    if (parser.header?.every((name) => isSettled(schema.get(name)) && schema.has(name))) return;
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
          const field = schema.get(name);
          schema.set(field);
          if (isSettled(field)) continue;
          countsByName.set(name, (counts = new TypeCounts(field, parser.numbers)));
        }
        counts.add(cells.kind(cell), cells.text(cell));
      }
    }
    for (const counts of countsByName.values()) {
      const { field, ambiguity, warning } = counts.infer(schema.dateOrder);
      if (ambiguity) throw new InputError(`${records.source}: ${ambiguity}`);
      if (warning) schema.log.warn(warning, 'numbers_as_text');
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
    let copyable = true;
    for (let index = 0; index < capacity && builders.size * capacity <= MAX_BATCH_CELLS; index++) {
      const fault =
        this.parse(assembler, starts[index], ends[index]) ?? this.put(assembler.numRows, index);
      if (fault) {
        assembler.reject(index, fault);
      } else {
        assembler.accept(index);
        copyable &&= this.parser.copyable;
      }
    }
    const columns = new Map<string, Column>();
    const written = new Map<string, WrittenCells>();
    const syntax = this.parser.header ? 'csv' : 'json';
    for (const { name } of this.schema.fields) {
      const builder = builders.get(name);
      if (!builder) continue;
      columns.set(name, builder.finish(assembler.numRows));
      written.set(name, { syntax, spans: builder.spans });
    }
    const jsonColumns = copyable && assembler.numRows > 0 ? columns.size : undefined;
    return assembler.finish(columns, { jsonColumns, written });
  }

  private parse(assembler: BatchAssembler, start: number, end: number): Fault | undefined {
    return assembler.check(start, end) ?? this.parser.parse(assembler.bytes, start, end);
  }

  /** Puts the parsed record in a row, or leaves the row empty and says why. */
  private put(row: number, record: number): Fault | undefined {
    const { cells } = this.parser;
    if (cells.naming !== this.naming || cells.count > this.byCell.length) {
      if (this.isTooWide()) return TOO_MANY_COLUMNS;
      this.naming = cells.naming;
      this.byCell = cells.names.slice(0, cells.count).map((name) => this.builderOf(name));
    }
    const { byCell } = this;
    for (let cell = 0; cell < cells.count; cell++) {
      if (byCell[cell].put(row, record, cells, cell)) continue;
      for (let filled = 0; filled <= cell; filled++) byCell[filled].clear(row);
      return byCell[cell].fault(cells.text(cell));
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

/** Whether a sample has nothing to add. A time column may still have to show its date order. */
function isSettled(field: Field): boolean {
  return field.type !== 'unknown' && (field.type !== 'time' || field.dateOrder !== undefined);
}
