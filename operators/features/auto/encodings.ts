import type { Logger } from '../../../src/log.js';
import { STANDARD_BOUND } from '../../../src/stats/moments.js';

/**
 * The ways to encode a value. `tag` starts the stored name of a feature, so must never change. Those
 * with no `as` are no type of value: they come beside one, and are not announced.
 */
export const ENCODINGS = {
  number: { tag: 'n', scaled: true, as: `numbers, standardised within ±${STANDARD_BOUND}` },
  boolean: { tag: 'b', scaled: false, as: 'booleans, as -1 and 1' },
  time: { tag: 't', scaled: false, as: 'times, as cycles of the day, week and year (UTC)' },
  category: { tag: 'c', scaled: false, as: 'categories, one-hot' },
  word: { tag: 'w', scaled: false, as: 'free text, as words' },
  token: { tag: 'k', scaled: false, as: 'lists of text, as tokens' },
  element: { tag: 'e', scaled: true, as: 'vectors, standardised element by element' },
  entry: { tag: 's', scaled: true, as: 'sparse vectors, scaled index by index' },
  ngram: { tag: 'g', scaled: false, as: 'free text, as character n-grams' },
  sentinel: { tag: 'x', scaled: false },
  labelMean: { tag: 'm', scaled: false },
  lag: { tag: 'l', scaled: false },
  latestClass: { tag: 'p', scaled: false },
} as const;

export type Encoding = (typeof ENCODINGS)[keyof typeof ENCODINGS];

/** The tags that say nothing of a column's type. */
export const UNTYPED_TAGS: ReadonlySet<string> = new Set(
  Object.values(ENCODINGS).flatMap((encoding) => ('as' in encoding ? [] : encoding.tag)),
);

/** Ever-new column names must not fill memory or the log. */
const MOST_NOTICES = 2000;

/** Tells the user, once for each column, what is done with it. It never affects results. */
export class Notices {
  private readonly given = new Set<string>();

  constructor(private readonly log: Logger) {}

  chose(column: string, encoding: Encoding, nested: boolean): void {
    if ('as' in encoding)
      this.once('info', column, `holds ${nested ? 'objects, flattened by path' : encoding.as}`);
    else if (encoding === ENCODINGS.lag || encoding === ENCODINGS.latestClass)
      this.once(
        'info',
        column,
        'follows its own earlier values, so the latest known ones are features, and scoring needs them too. To do without, give autoFeatures({ labelLags: false })',
      );
  }

  overflowed(column: string): void {
    this.once(
      'warn',
      column,
      'has more distinct values than there is room for, so new ones share slots. If it is an id, ignore it',
    );
  }

  staleLabels(rows: number): void {
    this.log.warn(
      `The model leans on the latest labels, but ${rows} rows have been scored since it was last given one, so its predictions are worse than its metrics say. Give the rows their labels as these become known, or train with autoFeatures({ labelLags: false }).`,
      'stale_labels',
    );
  }

  skipped(column: string): void {
    this.once(
      'warn',
      column,
      'holds bytes, or other values that cannot be encoded, which are left out. Derive features from it, or ignore it',
      'column_left_out',
    );
  }

  sentinel(column: string, path: string, value: number): void {
    this.once(
      'warn',
      column,
      `keeps having ${value}${path && ` at ${path}`}, far from its other values, so that is taken to mean "no reading" and is left out of the scale. If it does, leave such cells empty. If it is a real value, derive a column on which it lies nearer, such as a logarithm`,
      'sentinel_value',
    );
  }

  private once(level: keyof Logger, column: string, text: string, code?: string): void {
    const key = text + column;
    if (this.given.has(key) || this.given.size >= MOST_NOTICES) return;
    this.given.add(key);
    const message = `autoFeatures: ${JSON.stringify(column)} ${text}.`;
    if (code) this.log.warn(message, code);
    else this.log[level](message);
  }
}
