import { folded } from '../shared/known-categories.js';
import { ABSENT, type RecentKeys } from './recent-keys.js';

/** Finds the known key that one to score means, where they differ only in letter case or surrounding spaces. */
export class KeyMatcher {
  private byFold = new Map<string, string>();
  private indexed = 0;

  /** A key joins the categories of so many `columns`, as `combinationsIn` does. */
  constructor(
    private readonly keys: RecentKeys,
    private readonly columns: number,
  ) {}

  /** Once keys have been forgotten, one that is lacking may have been among them, so stays as it is. */
  match(key: string): string {
    const { keys } = this;
    if (keys.isFull || keys.find(key) !== ABSENT) return key;
    // Keys go on coming while it scores, and indexing them all is too slow to do for each.
    if (keys.size > 1.25 * this.indexed) {
      this.byFold = new Map(
        keys.state.keys.reverse().map((each) => [foldedKey(each, this.columns), each]),
      );
      this.indexed = keys.size;
    }
    return this.byFold.get(foldedKey(key, this.columns)) ?? key;
  }
}

function foldedKey(key: string, columns: number): string {
  if (columns === 1 || key.startsWith('\0')) return folded(key);
  const start = key.indexOf(':') + 1;
  const end = start + parseInt(key);
  const first = foldedKey(key.slice(start, end), columns - 1);
  return `${first.length}:${first}${folded(key.slice(end))}`;
}
