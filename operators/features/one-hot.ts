import type { Step } from '../../src/runtime/graph.js';
import { categoryEncoder, type CategoryOptions } from './shared/category-encoder.js';
import { SparseBuilder } from './shared/sparse-builder.js';

export type OneHotOptions = CategoryOptions;

/**
 * Makes each category a sparse vector of size `maxCategories + 1`, with a 1 at its index. Index 0
 * is for categories past the limit or unseen in training. A missing value has no entry.
 *
 * @example source.pipe(oneHot({ columns: ['origin'], maxCategories: 300 }))
 */
export function oneHot(options: OneHotOptions): Step {
  return categoryEncoder('oneHot', options, (indices, size) => {
    const out = new SparseBuilder(indices.length, indices.length);
    for (let row = 0; row < indices.length; row++) {
      if (indices[row] >= 0) out.add(indices[row], 1);
      out.endRow();
    }
    return out.finish(size);
  });
}
