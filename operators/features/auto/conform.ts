import type { Batch } from '../../../src/batch/batch.js';
import { type Column, valueAt } from '../../../src/batch/column.js';
import type { OperatorContext } from '../../../src/runtime/operator.js';
import { categoriesIn, categoryIn, numberIn } from '../shared/cells.js';
import { ENCODINGS } from './encodings.js';
import { TIME_FEATURES } from './field.js';
import { type Slots, UNSEEN } from './slots.js';

const ISO_TIME = /^\d{4}-\d\d-\d\d(T[\d:.]+(Z|[+-][\d:]+))?$/;

/** For each type, the features that it makes, and a value as that type: NaN if missing, undefined if it is none. */
const TYPES = {
  number: { features: [ENCODINGS.number.tag], example: '12.5', read: numberIn },
  boolean: {
    features: [ENCODINGS.boolean.tag],
    example: 'true',
    read(value: unknown): number | undefined {
      const index = ['false', 'true', '0', '1'].indexOf(categoryIn(value)?.toLowerCase() ?? '');
      return index < 0 ? ifMissing(value) : index % 2;
    },
  },
  time: {
    features: TIME_FEATURES.map((name) => ENCODINGS.time.tag + name),
    example: '"2024-05-01T12:00:00Z"',
    read(value: unknown): number | undefined {
      if (value instanceof Date) return value.getTime();
      const time = typeof value === 'string' && ISO_TIME.test(value) ? Date.parse(value) : NaN;
      return Number.isNaN(time) ? ifMissing(value) : time;
    },
  },
} as const;

type Type = keyof typeof TYPES;

/**
 * Gives columns the types that they were learned with. Rows to score are typed by their own
 * values, and without this a code sent as a number would silently count as missing.
 */
export function conform(
  batch: Batch,
  names: readonly string[],
  slots: Slots,
  context: OperatorContext,
): Batch {
  const refused = new Set<number>();
  let result = batch;
  for (const name of names) {
    const [column, type] = [batch.column(name)!, learnedType(slots, name)];
    if (type === undefined || type === column.kind) continue;
    if (type === 'text') {
      if (column.kind === 'number' || column.kind === 'boolean')
        result = result.with(name, categoriesIn(batch, name));
      continue;
    }
    const values = Float64Array.from({ length: batch.numRows }, (_, row) => {
      const value = TYPES[type].read(valueAt(column, row));
      if (value === undefined && !refused.has(row)) {
        context.reject(batch, row, 'bad_value', reasonFor(name, column, row, type));
        refused.add(row);
      }
      return value ?? NaN;
    });
    result = result.with(name, { kind: type, values });
  }
  return refused.size === 0 ? result : result.filter((row) => !refused.has(row));
}

/** Undefined for a column that is new, or that has had several types. */
function learnedType(slots: Slots, name: string): Type | 'text' | undefined {
  const held = slots.heldBy(name);
  const type = (Object.keys(TYPES) as Type[]).find(
    (each) => slots.find(name, TYPES[each].features[0]) !== UNSEEN,
  );
  if (type === undefined) return held > 0 ? 'text' : undefined;
  return held === TYPES[type].features.length ? type : undefined;
}

function ifMissing(value: unknown): number | undefined {
  return Number.isNaN(numberIn(value)) ? NaN : undefined;
}

function reasonFor(name: string, column: Column, row: number, type: Type): string {
  const value = JSON.stringify(categoryIn(valueAt(column, row))?.slice(0, 60));
  return `Column "${name}" has ${value}, but the model learned it as a ${type}. Give one such as ${TYPES[type].example}, or leave it out.`;
}
