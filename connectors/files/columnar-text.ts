// Columnar files declare their types, but their text may still be amounts such as $45.20.
import { Batch, withReading } from '../../src/batch/batch.js';
import type { Column, TextColumn } from '../../src/batch/column.js';
import type { DeadLetter } from '../../src/batch/origin.js';
import { jsonText } from '../../src/batch/json.js';
import { range } from '../../src/batch/take.js';
import { Cells, STRING } from '../formats/cells.js';
import { ColumnBuilder } from '../formats/column-builder.js';
import type { Decoded, Fault } from '../formats/decoder.js';
import { SAMPLE } from '../formats/limits.js';
import type { Schema } from '../formats/schema.js';
import { TypeCounts } from '../formats/type-counts.js';

/** Types the text columns that have no type yet, from a file's first batch. */
export function sampleText({ columns }: Batch, schema: Schema): void {
  if (schema.isFirstRelease) return;
  for (const [name, column] of columns) {
    if (column.kind !== 'text' || schema.isTyped(name)) continue;
    const field = schema.get(name);
    const counts = new TypeCounts(field, 'plain', schema);
    for (const code of column.codes.subarray(0, SAMPLE.records))
      if (code >= 0) counts.add(STRING, column.dictionary[code]);
    if (field.type === 'unknown') schema.set(counts.inferDeclaredText());
    else
      schema.set(field.type === 'number' || field.type === 'time' ? counts.infer().field : field);
  }
}

/** Gives text columns the types that `sampleText` chose, and applies `missing`. */
export function readText(batch: Batch, schema: Schema): Decoded {
  const faults = new Map<number, Fault>();
  const columns = new Map<string, Column>();
  for (const [name, column] of batch.columns) {
    const { type, shortCodes } = schema.get(name);
    if (column.kind === 'text' && schema.isTyped(name) && type !== 'text' && !schema.isFirstRelease)
      columns.set(name, converted(name, column, schema, faults));
    else {
      const isCodes = column.kind === 'text' && shortCodes;
      columns.set(name, schema.missing.without(isCodes ? { ...column, literal: 'NA' } : column));
    }
  }
  const { source, unit, positions } = batch.origin!.records;
  const rejected = [...faults]
    .sort(([a], [b]) => a - b)
    .map(([row, fault]): DeadLetter => {
      const record = new TextEncoder().encode(jsonText(batch.row(row)));
      return { source, unit, position: positions[row], ...fault, record };
    });
  const typed = withReading(new Batch({ ...batch, columns }), schema.reading);
  const kept = faults.size === 0 ? typed : typed.filter((row) => !faults.has(row));
  return { batch: kept, rejected, count: batch.numRows };
}

function converted(
  name: string,
  { codes, dictionary }: TextColumn,
  schema: Schema,
  faults: Map<number, Fault>,
): Column {
  const builder = new ColumnBuilder(name, schema, 'plain', codes.length);
  const cells = new Cells();
  codes.forEach((code, row) => {
    if (code < 0) return;
    cells.begin(cells.bytes);
    cells.addUnescaped(STRING, dictionary[code]);
    if (!builder.put(row, cells, 0) && !faults.has(row))
      faults.set(row, builder.fault(dictionary[code]));
  });
  return builder.finish(range(0, codes.length));
}
