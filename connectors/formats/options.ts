import { oneOf } from '../../src/util/check.js';
import type { Rules } from '../../src/util/options.js';
import { COLUMN_TYPES, type TypingOptions } from './schema.js';

export const TYPING_OPTIONS: Rules<TypingOptions> = {
  types: true,
  dateOrder: true,
  missing: {
    expected: 'a list of texts',
    accepts: (value) => Array.isArray(value) && value.every((text) => typeof text === 'string'),
  },
  learnedTypes: 'internal',
  learnedReading: 'internal',
  namedColumns: 'internal',
  timeColumns: 'internal',
};

export function checkTyping({ dateOrder, types = {} }: TypingOptions): void {
  if (dateOrder !== undefined) oneOf(dateOrder, ['dmy', 'mdy'], '--date-order');
  for (const [name, type] of Object.entries(types))
    if (type !== undefined) oneOf(type, COLUMN_TYPES, `The type of "${name}" in --types`);
}
