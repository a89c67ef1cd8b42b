import { existsSync, mkdirSync, renameSync } from 'node:fs';
import {
  defineJob,
  derive,
  fileSink,
  fileSource,
  readFrom,
  run,
  select,
  writeTo,
} from '../index.js';

export const PARQUET = 'node_modules/vega-datasets/data/flights-3m.parquet';

/** A cached file of the first flights in `vega-datasets`, with `late` in place of `delay`. */
export async function flightsFile(rows: number, extension: 'jsonl' | 'csv'): Promise<string> {
  const path = `.cache/flights-${rows}.${extension}`;
  if (existsSync(path)) return path;
  mkdirSync('.cache', { recursive: true });
  const partial = `.cache/partial.${extension}`;
  await run(
    defineJob(() =>
      readFrom(fileSource(PARQUET, { limit: rows })).pipe(
        derive({ late: (flight) => Number(flight.delay) > 15 }),
        select(['date', 'distance', 'origin', 'destination', 'late']),
        writeTo(fileSink(partial)),
      ),
    ),
  );
  renameSync(partial, path);
  return path;
}
