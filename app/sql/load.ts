import type { Row } from '../../src/batch/batch.js';
import { jsonCell } from '../../src/batch/json.js';
import { InputError } from '../../src/errors.js';
import { DataFrame } from '../../src/frames/data-frame.js';
import type { Catalog, Entry } from './algorithms/catalog.js';
import { divided, type Options, readOptions } from './algorithms/params.js';
import { type AlgContext, namesAndValues } from './algorithms/sql-alg.js';
import { CHOICE_PARAMS, readVersion } from './algorithms/versions.js';

/** JSON Lines, each perhaps with a comma after it, or one JSON array or object. */
export function jsonRows(text: string, variable: string): DataFrame {
  const whole = jsonCell(text);
  const rows =
    typeof whole === 'object'
      ? [whole].flat()
      : text
          .split('\n')
          .filter((line) => line.trim() !== '')
          .map((line) => jsonCell(line.replace(/,\s*$/, '')));
  const wrong = rows.findIndex(
    (row) => typeof row !== 'object' || row === null || Array.isArray(row),
  );
  if (wrong < 0) return DataFrame.fromRows(rows as Row[]);
  throw new InputError(
    `Record ${wrong + 1} in the variable ${variable} is not a JSON object: ${String(rows[wrong]).trim().slice(0, 60)}. Put one object on each line.`,
  );
}

/** One of the formats that tell of algorithms and models. */
export async function aboutModels(
  format: string,
  path: string,
  options: Options,
  catalog: Catalog,
  contextOf: (entry: Entry) => AlgContext,
): Promise<DataFrame> {
  if (format === 'modelExplain') {
    const [{ alg }, rest] = divided({ alg: { type: 'text', description: '' } }, options) as [
      Partial<Options>,
      Options,
    ];
    const entry = catalog.find(
      alg ??
        (await readVersion(path, readOptions(CHOICE_PARAMS, rest)))[0].algorithm ??
        'NNEstimator',
    );
    return entry.algorithm.explainModel(path, rest, contextOf(entry));
  }
  readOptions({}, options);
  if (format === 'modelList')
    return DataFrame.fromRows(
      catalog.all.map(({ name, algorithm }) => ({ name, doc: algorithm.doc() })),
    );
  const { algorithm } = catalog.find(path);
  return format === 'modelParams'
    ? algorithm.explainParams()
    : namesAndValues({ doc: algorithm.doc(), codeExample: algorithm.codeExample() });
}
