import { extname } from 'node:path';
import { UsageError } from '../../src/errors.js';
import { FILE_FORMATS, formatOfPath, formatsWith, hasPart } from '../formats/registry.js';

/** The formats of the files that can be written. */
export type SinkFormat = 'jsonl' | 'csv' | 'tsv' | 'arrow';

/** What a file's bytes are. `arrows` is Arrow's stream format, and `arrow` its file format. */
export interface Encoding {
  readonly format: SinkFormat | 'arrows';
  readonly gzip: boolean;
}

const FORMATS = formatsWith('encoder');

const OTHER_FORMAT =
  /^\.(parquet|parq|pq|orc|avro|xlsx?|ods|xml|html?|ya?ml|db|sqlite3?|duckdb|libsvm|svm|npy|npz|pkl|h5)$/;
const OTHER_COMPRESSION = /^\.(zip|bz2|xz|zstd?|lz4|br|7z|snappy|tar|tgz)$/;

export function isStandardOutput(path: string): boolean {
  return path === '-' || path === '/dev/stdout';
}

/** Refuses a name that would lead its readers to expect other bytes than we write. */
export function encodingOf(path: string, chosen: SinkFormat | undefined): Encoding {
  const refuse = (why: string): UsageError => new UsageError(`Cannot write to "${path}": ${why}.`);
  if (path === '') throw refuse('the path is empty. Name a file, or - for standard output');
  if (chosen !== undefined && !FORMATS.includes(chosen)) {
    throw refuse(`"${chosen}" is not an output format. Use one of ${FORMATS.join(', ')}`);
  }
  const name = path.toLowerCase();
  const gzip = name.endsWith('.gz');
  const extension = extname(gzip ? name.slice(0, -'.gz'.length) : name);
  if (OTHER_COMPRESSION.test(extension)) {
    throw refuse(`Freshet does not write ${extension} files. End the name in .gz to compress it`);
  }
  const named = formatOfPath(extension);
  const format = chosen ?? (hasPart(named, 'encoder') ? named : 'jsonl');
  if (chosen === undefined && format !== named && OTHER_FORMAT.test(extension)) {
    const written = FORMATS.map((each) => FILE_FORMATS[each].extensions[0]);
    throw refuse(
      `Freshet does not write ${extension} files. Use ${written.slice(0, -1).join(', ')} or ${written.at(-1)}`,
    );
  }
  if (format !== 'arrow') return { format, gzip };
  if (extension === '.arrows' || isStandardOutput(path)) return { format: 'arrows', gzip };
  if (gzip) throw refuse('readers seek in an Arrow file, which gzip prevents. Use .arrows.gz');
  return { format, gzip };
}
