import { fileSink } from '../connectors/files/sink.js';
import { fileSource, type FileSourceOptions } from '../connectors/files/source.js';
import type { Sink } from '../src/runtime/sink.js';
import type { Source } from '../src/runtime/source.js';

export type SourceOptions = FileSourceOptions;

/** The source that a SOURCE argument names. */
export function sourceAt(address: string, options: SourceOptions): Source {
  const { format, follow, limit, types, delimiter, decimal, encoding, dateOrder } = options;
  return fileSource(address, {
    format,
    follow,
    limit,
    types,
    delimiter,
    decimal,
    encoding,
    dateOrder,
  });
}

/** The sink that a SINK argument names. */
export function sinkAt(address: string): Sink {
  return fileSink(address);
}
