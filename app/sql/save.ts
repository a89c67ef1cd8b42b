import {
  appendFileSync,
  chmodSync,
  closeSync,
  copyFileSync,
  existsSync,
  fsyncSync,
  mkdtempSync,
  openSync,
  readFileSync,
  readSync,
  renameSync,
  rmSync,
  statSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { makeFolder, syncFolder } from '../../src/util/sync-folder.js';
import { fileSink, type SinkFormat } from '../../connectors/files/sink.js';
import { fileSource } from '../../connectors/files/source.js';
import { FreshetError, UsageError } from '../../src/errors.js';
import { DataFrame } from '../../src/frames/data-frame.js';
import type { Sink } from '../../src/runtime/sink.js';
import { sinkAt } from '../addresses.js';
import type { Database } from './duck/database.js';
import { identifier, literal } from './duck/quote.js';
import type { Writing } from './formats.js';
import type { SaveMode } from './language/parse.js';

export function sinkOf({ address, format, ...options }: Writing): Sink {
  if (format === 'parquet')
    throw new UsageError(
      'Parquet cannot be added to row by row. Save a stream as json, csv or arrow.',
    );
  return sinkAt(address, options, format);
}

/** A file is written beside its place and then moved there, so a failure leaves what was there. */
export async function saveTable(
  database: Database,
  table: string,
  mode: SaveMode,
  writing: Writing,
): Promise<void> {
  const { address: path, format } = writing;
  if (format === 'kafka' && mode !== 'append')
    throw new UsageError('A topic can only be added to. Write: save append');
  const rows = format === 'arrow' ? database.frame(table) : await exactly(database, table);
  if (format === 'kafka' || path === '-') return rows.write(sinkOf(writing));
  const exists = existsSync(path);
  if (exists && mode === 'ignore') return;
  if (exists && mode === 'errorIfExists')
    throw new FreshetError(
      `${path} exists already. Write "save overwrite" or "save append", or name another path.`,
    );
  if (exists && !statSync(path).isFile())
    throw new FreshetError(`${path} is not a plain file. Name one.`);

  makeFolder(dirname(path));
  const folder = mkdtempSync(join(dirname(path), '.freshet-'));
  try {
    const whole = join(folder, basename(path));
    const earlier = exists && mode === 'append' && statSync(path).size > 0;
    if (format === 'parquet') {
      const before = earlier
        ? `FROM read_parquet(${literal(copyOf(path, folder))}) UNION ALL BY NAME `
        : '';
      await database.run(
        `COPY (${before}SELECT ${await parquetColumns(database, table)} FROM ${identifier(table)}) TO ${literal(whole)} (FORMAT parquet)`,
      );
    } else if (earlier && format === 'arrow') {
      const parts = [
        DataFrame.read(fileSource(copyOf(path, folder), { format })),
        database.frame(table),
      ];
      const both = new DataFrame(async function* () {
        for (const part of parts) yield* part;
      });
      await both.write(fileSink(whole, { format }));
    } else {
      await rows.write(fileSink(whole, { format }));
      // A sink learns its columns from rows, so without any it has written no header.
      if ((format === 'csv' || format === 'tsv') && statSync(whole).size === 0)
        await database.run(
          `COPY (FROM ${identifier(table)}) TO ${literal(whole)} (FORMAT csv, DELIMITER ${literal(format === 'csv' ? ',' : '\t')})`,
        );
      if (earlier)
        renameSync(appended(copyOf(path, folder), readFileSync(whole), format, path), whole);
    }
    const file = openSync(whole, 'r+');
    fsyncSync(file);
    closeSync(file);
    if (exists) chmodSync(whole, statSync(path).mode);
    renameSync(whole, path);
    syncFolder(dirname(path));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** DuckDB writes 128-bit integers to Parquet as doubles, so they get a type there that keeps every digit. */
async function parquetColumns(database: Database, table: string): Promise<string> {
  const described = `FROM (DESCRIBE ${identifier(table)}) WHERE regexp_matches(column_type, '\\bHUGEINT\\b')`;
  const names = await database.list(`SELECT column_name ${described}`);
  const types = await database.list(`SELECT column_type ${described}`);
  const casts: string[] = [];
  for (const [place, name] of names.map(identifier).entries()) {
    for (const integer of ['UBIGINT', 'DECIMAL(38,0)']) {
      const type = types[place].replace(/\bHUGEINT\b/g, integer);
      const [fits] = await database.list<boolean | null>(
        `SELECT bool_and(TRY_CAST(${name} AS ${type})::${types[place]} IS NOT DISTINCT FROM ${name}) FROM ${identifier(table)}`,
      );
      if (fits === false) continue;
      casts.push(`${name}::${type} AS ${name}`);
      break;
    }
  }
  return casts.length > 0 ? `* REPLACE (${casts.join(', ')})` : '*';
}

/** With dates, and decimals that a double would round, as text. */
async function exactly(database: Database, table: string): Promise<DataFrame> {
  const inexact = await database.list(
    `SELECT column_name FROM (DESCRIBE ${identifier(table)})
     WHERE regexp_matches(column_type, '^(DATE|DECIMAL\\((1[6-9]|[23]\\d),\\d+\\))$')`,
  );
  const casts = inexact.map((name) => `${identifier(name)}::VARCHAR AS ${identifier(name)}`);
  return database.frame(table, casts.length > 0 ? `* REPLACE (${casts.join(', ')})` : '*');
}

/** Under a name that no reader takes for a pattern. */
function copyOf(path: string, folder: string): string {
  const copy = join(mkdtempSync(join(folder, 'before-')), 'file');
  copyFileSync(path, copy);
  return copy;
}

/** Adds lines to a file, and leaves the bytes that it has. */
function appended(file: string, lines: Buffer, format: SinkFormat, name: string): string {
  const isPacked = name.toLowerCase().endsWith('.gz');
  if (isPacked && format !== 'jsonl')
    throw new UsageError(
      `Cannot add to ${name}, which is compressed and has a header. Save to a new file.`,
    );
  const header = format === 'jsonl' ? Buffer.of() : lines.subarray(0, lines.indexOf('\n') + 1);
  const start = Buffer.alloc(header.length);
  const last = Buffer.alloc(1);
  const opened = openSync(file, 'r');
  const length = readSync(opened, start, 0, start.length, 0);
  readSync(opened, last, 0, 1, statSync(file).size - 1);
  closeSync(opened);
  // Only a line's ending is left out: a tab or a space there means that the header goes on.
  const line = (bytes: Buffer): string => String(bytes).replace(/[\r\n]$/, '');
  if (line(start.subarray(0, length)) !== line(header))
    throw new FreshetError(
      `Cannot add to ${name}, whose header is not ${String(header).trimEnd()}. Select the columns that it has, in its order.`,
    );
  if (!isPacked && String(last) !== '\n') appendFileSync(file, '\n');
  appendFileSync(file, lines.subarray(header.length));
  return file;
}
