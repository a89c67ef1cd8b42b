import type { Batch } from '../../../src/batch/batch.js';
import { valueAt } from '../../../src/batch/column.js';
import { dateOfNumber, isNumericDate, timeOfIso } from '../../../src/batch/numeric-dates.js';
import type { OperatorContext } from '../../../src/runtime/operator.js';
import type { LearnedType } from '../../../src/runtime/roles.js';
import { categoryIn, numberIn, writtenNumberIn } from '../shared/cells.js';
import { matchedCategories } from '../shared/known-categories.js';
import { categoriesOf, withKnownCategories } from './categories.js';
import type { Slots } from './slots.js';

const ISO_TIME = /^\d{4}-\d\d-\d\d(T[\d:.]+(Z|[+-][\d:]+))?$/;

/** Each type with the tags of a column that was learned as it. See `Slots.tags`. */
const TYPES: readonly (readonly [LearnedType, RegExp])[] = [
  ['number', /^n$/],
  ['boolean', /^b$/],
  ['time', /^t$/],
  ['text', /^[cgw]+\??$/],
  ['list', /^([ek]+|s)$/],
];

function typeOf(tags = ''): LearnedType {
  return TYPES.find(([, pattern]) => pattern.test(tags))?.[0] ?? 'mixed';
}

/** `read` gives a value as the type: NaN if it is missing, and undefined if it is something else. */
const READERS = {
  number: { example: '12.5', read: writtenNumberIn },
  boolean: {
    example: 'true',
    read(value: unknown): number | undefined {
      const index = ['false', 'true', '0', '1'].indexOf(categoryIn(value)?.toLowerCase() ?? '');
      return index < 0 ? ifMissing(value) : index % 2;
    },
  },
  time: {
    example: '"2024-05-01T12:00:00Z"',
    read(value: unknown): number | undefined {
      if (value instanceof Date) return value.getTime();
      if (typeof value === 'number' && isNumericDate(value)) return dateOfNumber(value);
      const time = typeof value === 'string' && ISO_TIME.test(value) ? timeOfIso(value) : NaN;
      return Number.isNaN(time) ? ifMissing(value) : time;
    },
  },
  list: {
    example: '[1, 2]',
    read: (value: unknown) => (typeof value === 'object' ? NaN : ifMissing(value)),
  },
} as const;

export function learnedTypes({ tags }: Slots): Map<string, LearnedType> {
  return new Map([...tags].map(([column, each]) => [column, typeOf(each)]));
}

/**
 * Gives columns the types that they were learned with. Rows to score are typed by their own
 * values, and without this a code sent as a number would silently count as missing. A
 * category that differs from a learned one only in letter case or surrounding spaces becomes that.
 */
export function conform(
  batch: Batch,
  names: readonly string[],
  slots: Slots,
  context: OperatorContext,
): Batch {
  const { tags } = slots;
  const refused = new Set<number>();
  let result = batch;
  for (const name of names) {
    const column = batch.column(name)!;
    const type = typeOf(tags.get(name));
    const isList = column.kind === 'vector' || column.kind === 'sparse';
    if (!tags.has(name)) continue;
    if (type === 'text' ? !isList : type === 'mixed' && column.kind === 'text') {
      result = result.with(name, matchedCategories(batch, name, categoriesOf(slots, name)));
      continue;
    }
    if (column.kind === 'object' && (type === 'mixed' || type === 'list')) {
      const values = column.values.map((value) => withKnownCategories(value, slots, name));
      result = result.with(name, { kind: 'object', values });
    }
    if (type === 'mixed' || type === 'text' || type === column.kind) continue;
    if (type === 'list' && isList) continue;
    const reader = READERS[type];
    const values = Float64Array.from({ length: batch.numRows }, (_, row) => {
      const value = reader.read(valueAt(column, row));
      if (value !== undefined || refused.has(row)) return value ?? NaN;
      const shown = JSON.stringify(categoryIn(valueAt(column, row))?.slice(0, 60));
      const reason = `Column "${name}" has ${shown}, but the model learned it as a ${type}. Give one such as ${reader.example}, or leave it out.`;
      context.reject(batch, row, 'bad_value', reason);
      refused.add(row);
      return NaN;
    });
    if (type !== 'list') result = result.with(name, { kind: type, values });
  }
  return refused.size === 0 ? result : result.filter((row) => !refused.has(row));
}

function ifMissing(value: unknown): number | undefined {
  return Number.isNaN(numberIn(value)) ? NaN : undefined;
}
