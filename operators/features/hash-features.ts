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

/** What `hashFeatures` takes. */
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

/** A feature that each row has once: its bucket, or -1 where it is missing, and its value if that is not 1. */
interface Single {
  readonly buckets: Int32Array;
  readonly values: Float64Array | undefined;
}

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

  return featureStep({ type, options, encodesByName: true }, (context, watch) => {
    watch.expect(inputs);
    return {
      apply(input) {
        const batch = keepNumeric(type, context, input, numbers, 'numbers');
        const singles = [
          ...categories.map((name) => hashCross(batch, [name], size)),
          ...numbers.map((name) => hashNumbers(batch, name, size)),
          ...crosses.map((cross) => hashCross(batch, cross, size)),
        ];
        const bags = tokens.map((name) => tokenHasher(batch, name));
        const { numRows } = batch;
        const out = new SparseBuilder(numRows, numRows * (singles.length + bags.length));
        for (let row = 0; row < numRows; row++) {
          for (let i = 0; i < singles.length; i++) {
            const { buckets, values } = singles[i];
            if (buckets[row] >= 0)
              out.add(buckets[row], values ? clip(values[row], FLOAT32_LIMIT) : 1);
          }
          for (let i = 0; i < bags.length; i++)
            for (const hash of bags[i](row)) out.add(bucketOf(hash, size), 1);
          out.endRow();
        }
        return batch.with(output, out.finish(size));
      },
    };
  });
}

function hashNumbers(batch: Batch, name: string, size: number): Single {
  const values = numbersIn(columnIn(batch, name), batch.numRows);
  const buckets = new Int32Array(batch.numRows).fill(bucketOf(hashText(`number:${name}`), size));
  for (let row = 0; row < buckets.length; row++) if (Number.isNaN(values[row])) buckets[row] = -1;
  return { buckets, values };
}

/** A combination with a missing value makes no feature. */
function hashCross(batch: Batch, cross: readonly string[], size: number): Single {
  const parts = cross.map((name) => {
    const seed = hashText(`category:${name}`);
    const { codes, dictionary } = categoriesIn(batch, name);
    return { codes, hashes: new Int32Array(dictionary.map((text) => hashText(text, seed))) };
  });
  const buckets = new Int32Array(batch.numRows);
  if (parts.length === 1) {
    const [{ codes, hashes }] = parts;
    const byCode = hashes.map((hash) => bucketOf(mix(0, hash), size));
    for (let row = 0; row < buckets.length; row++)
      buckets[row] = codes[row] < 0 ? -1 : byCode[codes[row]];
    return { buckets, values: undefined };
  }
  for (let row = 0; row < buckets.length; row++) {
    let hash = 0;
    let i = 0;
    for (; i < parts.length && parts[i].codes[row] >= 0; i++)
      hash = mix(hash, parts[i].hashes[parts[i].codes[row]]);
    buckets[row] = i < parts.length ? -1 : bucketOf(hash, size);
  }
  return { buckets, values: undefined };
}

/** Gives the hashes of a row's tokens. */
function tokenHasher(batch: Batch, name: string): (row: number) => readonly number[] {
  const seed = hashText(`token:${name}`);
  const hashesOf = (value: unknown): number[] => {
    const list = listIn(value);
    const tokens = list ? Array.from(list, categoryIn) : tokenize(categoryIn(value) ?? '');
    return tokens.filter((token) => token !== null).map((token) => hashText(token, seed));
  };
  const column = columnIn(batch, name);
  if (column.kind === 'object') return (row) => hashesOf(column.values[row]);
  const { codes, dictionary } = categoriesIn(batch, name);
  const entries = new Array<number[] | undefined>(dictionary.length);
  return (row) =>
    codes[row] < 0 ? [] : (entries[codes[row]] ??= hashesOf(dictionary[codes[row]]));
}
