import { UsageError } from '../../src/errors.js';
import { COLUMN_TYPES, type TypingOptions } from './schema.js';

export function checkTyping({ dateOrder, types = {} }: TypingOptions): void {
  checkChoice('--date-order', dateOrder, ['dmy', 'mdy']);
  for (const [name, type] of Object.entries(types))
    checkChoice(`The type of "${name}" in --types`, type, COLUMN_TYPES);
}

export function checkChoice(
  option: string,
  value: string | undefined,
  choices: readonly string[],
): void {
  if (value === undefined || choices.includes(value)) return;
  const listed = choices.map((choice) => `"${choice}"`).join(', ');
  throw new UsageError(`${option} is "${value}". Give one of ${listed}.`);
}
