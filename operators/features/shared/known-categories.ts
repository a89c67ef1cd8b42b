import type { Batch } from '../../../src/batch/batch.js';
import { type TextColumn, textColumn } from '../../../src/batch/column.js';
import { writtenText } from '../../../src/batch/written.js';
import { categoriesIn } from './cells.js';

/** The categories that a model has learned, for finding the one that a cell to score means. */
export class KnownCategories {
  private readonly exact: ReadonlySet<string>;
  private byFold?: Map<string, string>;

  /** In the order in which they were learned. */
  constructor(categories: Iterable<string>) {
    this.exact = new Set(categories);
  }

  has(text: string): boolean {
    return this.exact.has(text);
  }

  /**
   * The category that one of a cell's spellings is or, failing that, the first learned that differs
   * from one only in letter case or surrounding spaces. Otherwise the first spelling.
   */
  match(...spellings: readonly string[]): string {
    for (const text of spellings) if (this.exact.has(text)) return text;
    this.byFold ??= new Map([...this.exact].reverse().map((text) => [folded(text), text]));
    for (const text of spellings) {
      const known = this.byFold.get(folded(text));
      if (known !== undefined) return known;
    }
    return spellings[0];
  }
}

/** What two spellings of one category have in common. */
export function folded(text: string): string {
  return text.trim().toLowerCase();
}

/**
 * A column's cells as known categories. The source types a column by its own values, so a code
 * such as `1.10` may have become a number: its text is then taken from the record.
 */
export function matchedCategories(batch: Batch, name: string, known: KnownCategories): TextColumn {
  const { codes, dictionary } = categoriesIn(batch, name);
  if (batch.column(name)?.kind === 'text' || !batch.origin?.written?.has(name))
    return { kind: 'text', codes, dictionary: dictionary.map((text) => known.match(text)) };
  const written = writtenText(batch, name);
  return textColumn(
    Array.from(codes, (code, row) => {
      const spellings = [written(row), dictionary[code]].filter((text) => text !== undefined);
      if (spellings.length === 0) return null;
      const match = known.match(...spellings);
      // `NA` is a missing number, unless the model knows it as a category.
      return code >= 0 || known.has(match) ? match : null;
    }),
  );
}
