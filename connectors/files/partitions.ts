// Folders named as Hive and Spark name them, such as region=north, are columns.
import { unescape } from 'node:querystring';
import type { Batch } from '../../src/batch/batch.js';
import { takeColumn } from '../../src/batch/take.js';
import { InputError } from '../../src/errors.js';
import { BARE, Cells } from '../formats/cells.js';
import { ColumnBuilder } from '../formats/column-builder.js';
import type { Schema } from '../formats/schema.js';
import { TypeCounts } from '../formats/type-counts.js';
import type { Input } from '../shared/listing.js';

const NO_VALUE = '__HIVE_DEFAULT_PARTITION__';

function partitionsOf({ folders = [] }: Input): [name: string, value: string][] {
  return folders.flatMap((folder) => {
    const [, name, value] = /^([^=]+)=(.*)$/s.exec(folder) ?? [];
    return name ? [[unescape(name), value === NO_VALUE ? '' : unescape(value)]] : [];
  });
}

/** Types the folders' columns by all their values. One that would not fit makes its column text. */
export function typePartitions(inputs: readonly Input[], schema: Schema): void {
  if (schema.isFirstRelease) return;
  const valuesByName = new Map<string, Set<string>>();
  for (const [name, value] of inputs.flatMap(partitionsOf)) {
    if (schema.isTyped(name)) continue;
    valuesByName.set(name, (valuesByName.get(name) ?? new Set<string>()).add(value));
  }
  for (const [name, values] of valuesByName) {
    const start = schema.get(name);
    const counts = new TypeCounts(start, '.', schema);
    for (const value of values) counts.add(BARE, value);
    schema.set(start.type === 'text' || start.type === 'boolean' ? start : counts.infer().field);
    const misfit = [...values].some((value) => !builderWith(name, value, schema).fits);
    if (misfit && start.type === 'unknown') schema.set({ name, type: 'text' });
    if (schema.isTyped(name))
      schema.log.info(
        `Folders named ${name}=… are read as the column "${name}". To leave it out, give --ignore ${name}.`,
      );
  }
}

/** The rows of an input, with its folders' columns. A column of the file's own comes first. */
export function withPartitions(batch: Batch, input: Input, schema: Schema): Batch {
  if (schema.isFirstRelease || batch.numRows === 0) return batch;
  let result = batch;
  for (const [name, value] of partitionsOf(input)) {
    if (batch.columns.has(name)) continue;
    const { builder, fits } = builderWith(name, value, schema);
    if (!fits) throw new InputError(`The folder of ${input.name}: ${builder.fault(value).reason}`);
    const one = builder.finish(Int32Array.of(0));
    result = result.with(name, takeColumn(one, new Int32Array(batch.numRows)));
  }
  return result;
}

function builderWith(
  name: string,
  value: string,
  schema: Schema,
): { builder: ColumnBuilder; fits: boolean } {
  const builder = new ColumnBuilder(name, schema, '.', 1);
  const cells = new Cells();
  cells.addUnescaped(BARE, value);
  return { builder, fits: builder.put(0, cells, 0) };
}
