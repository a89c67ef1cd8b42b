import { readFileSync } from 'node:fs';
import { messageOf, UsageError } from '../errors.js';

export type Environment = Readonly<Record<string, string | undefined>>;

/** A setting's value: the variable itself, or the file that the variable with `_FILE` names. */
export function setting(name: string, environment: Environment = process.env): string | undefined {
  const path = environment[`${name}_FILE`];
  if (!path) return environment[name] || undefined;
  try {
    return readFileSync(path, 'utf8').replace(/\r?\n$/, '');
  } catch (error) {
    throw new UsageError(`Cannot read ${name}_FILE: ${messageOf(error)}. Check the path.`);
  }
}
