import type { Step } from '../../src/runtime/graph.js';
import { categoryEncoder, type CategoryOptions } from './shared/category-encoder.js';

export type IndexEncodeOptions = CategoryOptions;

/**
 * Numbers categories from 1 in first-seen order, for an embedding with `maxCategories + 1` rows.
 * 0 is for missing values, and for categories past the limit or unseen in training.
 *
 * @example source.pipe(indexEncode({ columns: ['user'], maxCategories: 50_000 }))
 */
export function indexEncode(options: IndexEncodeOptions): Step {
  return categoryEncoder('indexEncode', options, (indices) => {
    const values = new Float64Array(indices.length);
    for (let row = 0; row < values.length; row++) values[row] = Math.max(indices[row], 0);
    return { kind: 'number', values };
  });
}
