import { type Column, textColumn } from '../../src/batch/column.js';
import { BatchAssembler, type Decoded } from '../formats/decoder.js';
import { typeNested } from '../formats/nested-types.js';
import type { Schema } from '../formats/schema.js';
import type { TopicPartition } from './client/calls.js';
import { headersAt } from './client/headers.js';
import type { Messages } from './client/partition-log.js';
import type { KeyDecoder } from './keys.js';
import type { Metadata } from './options.js';

/** Adds the chosen parts of each row's message, as `_key`, `_offset` and so on. */
export async function withMetadata(
  decoded: Decoded,
  parts: readonly Metadata[],
  { records }: Messages,
  { topic, partition }: TopicPartition,
  { keys, schema }: { readonly keys: KeyDecoder; readonly schema: Schema },
): Promise<Decoded> {
  let { batch } = decoded;
  if (parts.length === 0 || batch.numRows === 0) return decoded;
  const { rows } = batch.origin!;
  const misfits = new Set<number>();
  const assembler = new BatchAssembler(records);
  const typed = schema.toldWithin('_headers').map(([name, type]) => ({ name, type }));
  const headersOf = (record: number): unknown => {
    const { value, fault } = typeNested(
      headersAt(records.headers, record),
      '_headers',
      typed,
      schema,
    );
    if (fault && !misfits.has(record)) assembler.reject(record, fault);
    if (fault) misfits.add(record);
    return value;
  };
  const numbers = (of: Float64Array): Float64Array =>
    Float64Array.from(rows, (record) => of[record]);
  const columns: Record<Metadata, () => Column | Promise<Column>> = {
    key: async () => textColumn(await keys.read(topic, records, rows)),
    headers: () => ({ kind: 'object', values: Array.from(rows, headersOf) }),
    timestamp: () => ({ kind: 'time', values: numbers(records.timestamps) }),
    topic: () => ({ kind: 'text', codes: new Int32Array(rows.length), dictionary: [topic] }),
    partition: () => ({ kind: 'number', values: new Float64Array(rows.length).fill(partition) }),
    offset: () => ({ kind: 'number', values: numbers(records.positions) }),
  };
  for (const part of parts) batch = batch.with(`_${part}`, await columns[part]());
  if (misfits.size === 0) return { ...decoded, batch };
  return {
    ...decoded,
    batch: batch.filter((row) => !misfits.has(rows[row])),
    rejected: [...decoded.rejected, ...assembler.finish(new Map()).rejected],
  };
}
