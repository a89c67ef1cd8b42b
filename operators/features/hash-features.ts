import type { Batch } from '../../src/batch/batch.js';
import { UsageError } from '../../src/errors.js';
import type { Step } from '../../src/runtime/graph.js';
import { clip } from '../../src/stats/moments.js';
import { aName, checkOptions, countUpTo, listOf, names } from '../../src/util/options.js';
import { categoriesIn, categoryIn, columnIn, listIn, numbersIn } from './shared/cells.js';
import { featureStep } from './shared/feature-step.js';
import { bucketOf, hashText, mix } from './shared/hash.js';
import { FEATURES } from './shared/options.js';
import { keepNumeric } from './shared/screen.js';
import { FLOAT32_LIMIT, SparseBuilder } from './shared/sparse-builder.js';
import { tokenize } from './shared/tokens.js';

export interface HashFeaturesOptions {
  /** Columns whose every distinct value is a feature. */
  readonly categories?: readonly string[];
  /** Columns that are one feature each, with the number as it is. Scale them first. */
  readonly numbers?: readonly string[];
  /** Groups of columns whose every combination of values is a feature. */
  readonly crosses?: readonly (readonly string[])[];
  /** Columns of text whose every word is a feature, or of lists whose every item is. */
  readonly tokens?: readonly string[];
  /** The size of the result. Default 262,144. */
  readonly size?: number;
  /** Default `features`. */
  readonly output?: string;
}

/** Hands `add` the hash and the value of each feature in a row. */
type Hasher = (row: number, add: (hash: number, value: number) => void) => void;

/**
 * Hashes features into one sparse vector of a fixed size. It keeps no dictionary, so any number of
 * distinct values costs no memory, and features that collide add up.
 *
 * @example source.pipe(hashFeatures({ categories: ['site'], crosses: [['site', 'advert']] }))
 */
export function hashFeatures(options: HashFeaturesOptions): Step {
  const type = 'hashFeatures';
  checkOptions(type, options, {
    categories: listOf(aName, 0),
    numbers: listOf(aName, 0),
    crosses: listOf(names, 0),
    tokens: listOf(aName, 0),
    size: countUpTo(2 ** 30),
    output: aName,
  });
  const { categories = [], numbers = [], crosses = [], tokens = [] } = options;
  const { size = 2 ** 18, output = FEATURES } = options;
  const inputs = [...categories, ...numbers, ...crosses.flat(), ...tokens];
  if (inputs.length === 0) {
    throw new UsageError(
      `${type} has nothing to hash. Name columns in "categories", "numbers", "crosses" or "tokens".`,
    );
  }

  return featureStep({ type, options }, (context, watch) => {
    watch.expect(inputs);
    return {
      apply(input) {
        const batch = keepNumeric(type, context, input, numbers, 'numbers');
        const hashers = [
          ...categories.map((name) => crossHasher(batch, [name])),
          ...numbers.map((name) => numberHasher(batch, name)),
          ...crosses.map((cross) => crossHasher(batch, cross)),
          ...tokens.map((name) => tokenHasher(batch, name)),
        ];
        const out = new SparseBuilder(batch.numRows, batch.numRows * hashers.length);
        const add = (hash: number, value: number): void => out.add(bucketOf(hash, size), value);
        for (let row = 0; row < batch.numRows; row++) {
          for (let i = 0; i < hashers.length; i++) hashers[i](row, add);
          out.endRow();
        }
        return batch.with(output, out.finish(size));
      },
    };
  });
}

function numberHasher(batch: Batch, name: string): Hasher {
  const hash = hashText(`number:${name}`);
  const values = numbersIn(columnIn(batch, name), batch.numRows);
  return (row, add) => {
    if (!Number.isNaN(values[row])) add(hash, clip(values[row], FLOAT32_LIMIT));
  };
}

/** A combination with a missing value makes no feature. */
function crossHasher(batch: Batch, cross: readonly string[]): Hasher {
  const parts = cross.map((name) => {
    const seed = hashText(`category:${name}`);
    const { codes, dictionary } = categoriesIn(batch, name);
    return { codes, hashes: Int32Array.from(dictionary, (text) => hashText(text, seed)) };
  });
  return (row, add) => {
    let hash = 0;
    for (let i = 0; i < parts.length; i++) {
      const code = parts[i].codes[row];
      if (code < 0) return;
      hash = mix(hash, parts[i].hashes[code]);
    }
    add(hash, 1);
  };
}

function tokenHasher(batch: Batch, name: string): Hasher {
  const seed = hashText(`token:${name}`);
  const hashesOf = (value: unknown): number[] => {
    const list = listIn(value);
    const tokens = list ? Array.from(list, categoryIn) : tokenize(categoryIn(value) ?? '');
    return tokens.filter((token) => token !== null).map((token) => hashText(token, seed));
  };
  const column = columnIn(batch, name);
  if (column.kind === 'object') {
    return (row, add) => hashesOf(column.values[row]).forEach((hash) => add(hash, 1));
  }
  const { codes, dictionary } = categoriesIn(batch, name);
  const entries = new Array<number[] | undefined>(dictionary.length);
  return (row, add) => {
    const code = codes[row];
    if (code >= 0) for (const hash of (entries[code] ??= hashesOf(dictionary[code]))) add(hash, 1);
  };
}
