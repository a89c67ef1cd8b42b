import type { Batch } from '../../src/batch/batch.js';
import type { Logger } from '../../src/log.js';
import { JsonLinesEncoder } from '../formats/encode/jsonl.js';
import { registryOptionsOf } from './options.js';
import type { KafkaSinkOptions } from './sink.js';

export interface RowEncoder {
  /** The bytes are valid until the next call. `ends` receives the offset after each row. */
  encode(batch: Batch, ends: Int32Array): Uint8Array | Promise<Uint8Array>;
  /** How many bytes at the end of each row are no part of its message. */
  readonly separator: number;
}

export async function rowEncoder(
  topic: string,
  options: KafkaSinkOptions,
  context: { readonly log: Logger; readonly signal: AbortSignal },
): Promise<RowEncoder> {
  const { format = 'json' } = options;
  if (format === 'json') {
    const lines = new JsonLinesEncoder();
    return { encode: (batch, ends) => lines.encode(batch, ends), separator: 1 };
  }
  const [{ SchemaEncoder }, { Registry }] = await Promise.all([
    import('../formats/schemas/encoder.js'),
    import('../formats/schemas/registry.js'),
  ]);
  const encoder = new SchemaEncoder(
    format === 'avro'
      ? (await import('../formats/avro/writer.js')).AVRO_ROWS
      : (await import('../formats/protobuf/writer.js')).PROTOBUF_ROWS,
    new Registry(registryOptionsOf(options)!, context),
    `${topic}-value`,
  );
  return { encode: (batch, ends) => encoder.encode(batch, ends), separator: 0 };
}
