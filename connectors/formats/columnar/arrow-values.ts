import { Batch } from '../../../src/batch/batch.js';
import { type Column, valueAt } from '../../../src/batch/column.js';
import { jsonText, plainText } from '../../../src/batch/json.js';
import { type DeadLetter, spanAt } from '../../../src/batch/origin.js';
import { range } from '../../../src/batch/take.js';
import { messageOf } from '../../../src/errors.js';
import { TOO_MANY_COLUMNS } from '../cell-decoder.js';
import { BARE, Cells, NESTED, STRING } from '../cells.js';
import { ColumnBuilder } from '../column-builder.js';
import type { Decoded, Fault, RawRecords } from '../decoder.js';
import { CHUNK, MAX_COLUMNS, MAX_UNPACKED_BYTES } from '../limits.js';
import type { Field, Schema } from '../schema.js';
import { readArrowBytes } from './arrow.js';
import { concat, shapeOf } from './concat.js';

const EMPTY = Batch.fromRows([]);

/**
 * Decodes one to `most` leading records, each a whole Arrow IPC stream or file. Values with the same
 * columns are joined until the batch is full. A value gives all its rows or one dead letter.
 */
export async function decodeArrowValues(
  records: RawRecords,
  most: number,
  schema: Schema,
): Promise<Decoded> {
  const { source, unit, positions, raw } = records;
  const parts: { index: number; batch: Batch }[] = [];
  const rejected: DeadLetter[] = [];
  let shape: string | undefined;
  let [count, numRows, bytes] = [0, 0, 0];
  for (; count < most && numRows < CHUNK.records && bytes < CHUNK.bytes; count++) {
    const record = spanAt(raw, count)!;
    let result = await read(record);
    if (result instanceof Batch) {
      if (result.numRows === 0) continue;
      const own = shapeOf(result);
      if (own !== (shape ??= own)) break;
      result = conform(result, schema);
    }
    if (result instanceof Batch) {
      parts.push({ index: count, batch: result });
      numRows += result.numRows;
      bytes += result.byteLength;
    } else rejected.push({ source, unit, position: positions[count], ...result, record });
  }
  const rows = new Int32Array(numRows);
  let row = 0;
  for (const { index, batch } of parts) rows.fill(index, row, (row += batch.numRows));
  const whole = parts.length > 0 ? concat(parts.map(({ batch }) => batch)) : EMPTY;
  const origin = { records, rows, reading: schema.reading };
  return { batch: new Batch({ ...whole, origin }), rejected, count };
}

async function read(value: Uint8Array): Promise<Batch | Fault> {
  const parts: Batch[] = [];
  let bytes = 0;
  try {
    for await (const part of readArrowBytes(value)) {
      // Rows take room in the origin even if they have no columns.
      bytes += part.byteLength + part.numRows * Int32Array.BYTES_PER_ELEMENT;
      if (bytes > MAX_UNPACKED_BYTES) {
        const reason = `The value's rows take more than ${MAX_UNPACKED_BYTES >> 20} MiB. Put fewer in each message.`;
        return { code: 'too_long', reason };
      }
      parts.push(part);
    }
    return parts.length > 0 ? concat(parts) : EMPTY;
  } catch (error) {
    const reason = `The value cannot be read as Arrow IPC: ${messageOf(error).replace(/\.$/, '')}. Have its producer send a whole stream or file in each message.`;
    return { code: 'bad_arrow', reason };
  }
}

/** Gives each column the type that it has in the stream, and the stream the types that it lacks. */
function conform(batch: Batch, schema: Schema): Batch | Fault {
  const added = [...batch.columns.keys()].filter((name) => !schema.has(name));
  if (schema.size + added.length > MAX_COLUMNS) return TOO_MANY_COLUMNS;
  const columns = new Map<string, Column>();
  const fields: Field[] = [];
  for (const [name, column] of batch.columns) {
    columns.set(name, schema.missing.without(column));
    const field = schema.get(name);
    const type = column.kind === 'vector' || column.kind === 'sparse' ? 'object' : column.kind;
    if (field.type === 'unknown') {
      // Arrow's null type reads as missing numbers, and says nothing about later values.
      const isBlank = column.kind === 'number' && column.values.every(Number.isNaN);
      fields.push(isBlank ? field : { name, type });
    } else if (field.type === type) fields.push(field);
    else {
      const converted = convert(
        column,
        batch.numRows,
        new ColumnBuilder(name, schema, 'plain', batch.numRows),
      );
      if ('code' in converted) return converted;
      columns.set(name, converted);
    }
  }
  for (const field of fields) schema.set(field);
  return new Batch({ numRows: batch.numRows, columns });
}

/** Reads the cells as if they had come as JSON, so that the same values fit in every format. */
function convert(column: Column, numRows: number, builder: ColumnBuilder): Column | Fault {
  const cells = new Cells();
  for (let row = 0; row < numRows; row++) {
    const value = valueAt(column, row);
    if (value === null) continue;
    const first = jsonText(value)[0];
    const text = plainText(value);
    cells.begin(cells.bytes);
    cells.addUnescaped(
      first === '"' ? STRING : first === '{' || first === '[' ? NESTED : BARE,
      text,
    );
    if (!builder.put(row, cells, 0)) return builder.fault(text);
  }
  return builder.finish(range(0, numRows));
}
