import { isRecord } from '../../../src/util/objects.js';
import { writtenNumberIn } from '../shared/cells.js';
import { KnownCategories } from '../shared/known-categories.js';
import { ENCODINGS } from './encodings.js';
import { type Slots, UNSEEN } from './slots.js';

const { category, token } = ENCODINGS;
/** The start of a stored feature that is a category or a token: its column's number, its path, its tag. */
const PLACE = new RegExp(String.raw`^(\d+):((?:"(?:[^"\\]|\\.)*")*[${category.tag}${token.tag}])`);
const DEEPEST_PATH = 8;
const NONE = new KnownCategories([]);

/** By column, then by path and tag. The key is `Slots.tags`, which is new whenever a feature is. */
const indexes = new WeakMap<object, Map<string, Map<string, KnownCategories>>>();

/** The categories that were learned at a place in a column. */
export function categoriesOf(
  slots: Slots,
  column: string,
  place: string = category.tag,
): KnownCategories {
  let index = indexes.get(slots.tags);
  if (!index) indexes.set(slots.tags, (index = indexOf(slots)));
  return index.get(column)?.get(place) ?? NONE;
}

/** A cell in which the text, however nested, is spelled as it was learned, or is a number where numbers were. */
export function withKnownCategories(
  value: unknown,
  slots: Slots,
  column: string,
  path = '',
  depth = 0,
): unknown {
  if (typeof value === 'string') {
    const known = categoriesOf(slots, column, path + category.tag);
    const isNumber =
      path !== '' && known === NONE && slots.find(column, path + ENCODINGS.number.tag) !== UNSEEN;
    return isNumber ? (writtenNumberIn(value) ?? value) : known.match(value);
  }
  if (typeof value !== 'object' || value === null || depth === DEEPEST_PATH) return value;
  const inner = (item: unknown, key: string): unknown =>
    typeof item === 'number'
      ? item
      : withKnownCategories(item, slots, column, path + JSON.stringify(key), depth + 1);
  if (Array.isArray(value)) {
    const tokens = categoriesOf(slots, column, path + token.tag);
    return value.map((item, i) =>
      typeof item === 'string' ? tokens.match(item) : inner(item, `${i}`),
    );
  }
  if (!isRecord(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, inner(item, key)]));
}

function indexOf(slots: Slots): Map<string, Map<string, KnownCategories>> {
  const { columns, features } = slots.state;
  const found = columns.map(() => new Map<string, string[]>());
  for (const key of features) {
    const [start, owner, place] = PLACE.exec(key) ?? [];
    if (start === undefined) continue;
    const places = found[Number(owner)];
    if (!places.has(place)) places.set(place, []);
    places.get(place)!.push(key.slice(start.length));
  }
  return new Map(
    columns.map((column, i) => [
      column,
      // A spelling that a full column lacks may have been learned in a shared slot, so must stay.
      new Map(
        slots.isFull(column)
          ? []
          : [...found[i]].map(([place, texts]) => [place, new KnownCategories(texts)]),
      ),
    ]),
  );
}
