import type { Batch } from '../../src/batch/batch.js';
import { type Column, textColumn } from '../../src/batch/column.js';
import type { TopicPartition } from './client/calls.js';
import { headersAt } from './client/headers.js';
import type { Messages } from './client/partition-log.js';
import type { Metadata } from './options.js';

/** Adds the chosen parts of each row's message, as `_key`, `_offset` and so on. */
export function withMetadata(
  batch: Batch,
  parts: readonly Metadata[],
  { records }: Messages,
  { topic, partition }: TopicPartition,
): Batch {
  if (parts.length === 0 || batch.numRows === 0) return batch;
  const { rows } = batch.origin!;
  const { bytes, starts, ends } = records.keys;
  const keys = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  const numbers = (of: Float64Array): Float64Array =>
    Float64Array.from(rows, (record) => of[record]);
  const columns: Record<Metadata, () => Column> = {
    key: () =>
      textColumn(
        Array.from(rows, (i) => (starts[i] < 0 ? null : keys.toString('utf8', starts[i], ends[i]))),
      ),
    headers: () => ({
      kind: 'object',
      values: Array.from(rows, (record) => headersAt(records.headers, record)),
    }),
    timestamp: () => ({ kind: 'time', values: numbers(records.timestamps) }),
    topic: () => ({ kind: 'text', codes: new Int32Array(rows.length), dictionary: [topic] }),
    partition: () => ({ kind: 'number', values: new Float64Array(rows.length).fill(partition) }),
    offset: () => ({ kind: 'number', values: numbers(records.positions) }),
  };
  return parts.reduce((result, part) => result.with(`_${part}`, columns[part]()), batch);
}
