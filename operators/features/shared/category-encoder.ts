import type { Column } from '../../../src/batch/column.js';
import type { Step } from '../../../src/runtime/graph.js';
import { countUpTo } from '../../../src/util/options.js';
import { categoriesIn } from './cells.js';
import { eachColumn } from './each-column.js';
import { KnownCategories, matchedCategories } from './known-categories.js';
import { checkColumnOptions, type ColumnOptions } from './options.js';
import { Vocabulary } from './vocabulary.js';

/** What `indexEncode` and `oneHot` take. */
export interface CategoryOptions extends ColumnOptions {
  /** Each column's first this many categories get an index of their own. Default 1,000. */
  readonly maxCategories?: number;
}

const UNRESOLVED = -1;

/**
 * A step that numbers categories from 1 in first-seen order, and hands `write` each row's index: 0
 * for a category that has none, and -1 for a missing value. Every index is below `size`.
 */
export function categoryEncoder(
  type: string,
  options: CategoryOptions,
  write: (indices: Int32Array, size: number) => Column,
): Step {
  checkColumnOptions(type, options, { maxCategories: countUpTo() });
  const { maxCategories = 1000 } = options;

  return eachColumn<string[]>(type, options, (state) => {
    const vocabulary = new Vocabulary(state?.slice());
    const resolve = (text: string, learning: boolean): number => {
      const index = vocabulary.indexOf(text);
      const admitted = index < 0 && learning && vocabulary.size < maxCategories;
      return 1 + (admitted ? vocabulary.add(text) : index);
    };
    let known: KnownCategories | undefined;
    return {
      apply(batch, name, learning) {
        // Once the vocabulary is full, a spelling that it lacks may have been learned as unseen.
        const matches = !learning && vocabulary.size < maxCategories;
        known = matches ? (known ?? new KnownCategories(vocabulary.keys)) : undefined;
        const { codes, dictionary } = known
          ? matchedCategories(batch, name, known)
          : categoriesIn(batch, name);
        const resolved = new Int32Array(dictionary.length).fill(UNRESOLVED);
        const indices = new Int32Array(codes.length).fill(-1);
        for (let row = 0; row < codes.length; row++) {
          const code = codes[row];
          if (code < 0) continue;
          if (resolved[code] === UNRESOLVED) resolved[code] = resolve(dictionary[code], learning);
          indices[row] = resolved[code];
        }
        return write(indices, maxCategories + 1);
      },
      snapshot: () => vocabulary.keys,
    };
  });
}
