// The one checker of objects of options. `check.ts` has the checks of single values.
import { UsageError } from '../errors.js';
import { suggestion } from './suggest.js';

/** What one option may be. `expected` completes the sentence "it must be …". */
export interface Rule {
  readonly expected: string;
  readonly accepts: (value: unknown) => boolean;
  readonly required?: boolean;
  /** For a value that is an object of further options. */
  readonly nested?: Rules<object>;
}

/**
 * An entry for every option, so that one left out fails to compile. `true` accepts any value, for an
 * option whose value is checked where it is used. So does `'internal'`, which no message offers.
 */
export type Rules<Options> = { readonly [Name in keyof Options]-?: Rule | true | 'internal' };

/** Throws a `UsageError` for an option that is unknown, lacking or against its rule. */
export function checkOptions<Options extends object>(
  owner: string,
  options: Options,
  rules: NoInfer<Rules<Required<Options>>>,
): void {
  if (!isObject(options)) {
    const known = offered(rules).join(', ');
    throw new UsageError(`${owner} takes one object of options. They are: ${known}.`);
  }
  refuseUnknown(
    options,
    rules,
    (name, remedy) => new UsageError(`${owner} has no option "${name}". ${remedy}`),
  );
  for (const [name, rule] of Object.entries<Rule | true | 'internal'>(rules)) {
    if (typeof rule !== 'object') continue;
    const value = options[name as keyof Options];
    if (value === undefined ? rule.required : !rule.accepts(value)) {
      const fault = value === undefined ? 'required' : 'not valid';
      throw new UsageError(`${owner}: "${name}" is ${fault}. It must be ${rule.expected}.`);
    }
    if (rule.nested && isObject(value))
      checkOptions<object>(`${owner}: ${name}`, value, rule.nested);
  }
}

/** Throws `error` for the first option that is not a key of `known`. The remedy offers the nearest. */
export function refuseUnknown(
  options: object,
  known: object,
  error: (name: string, remedy: string) => Error,
): void {
  const unknown = Object.keys(options).find((name) => !Object.hasOwn(known, name));
  if (unknown !== undefined) throw error(unknown, suggestion(unknown, offered(known)));
}

/** Those of a wider set of options, such as a command's flags, that `rules` knows. */
export function pickOptions<Options>(rules: Rules<Options>, given: object): Options {
  return Object.fromEntries(
    Object.entries(given).filter(([name]) => Object.hasOwn(rules, name)),
  ) as Options;
}

function offered(known: object): string[] {
  return Object.entries(known).flatMap(([name, rule]) => (rule === 'internal' ? [] : [name]));
}

function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export const aName: Rule = {
  expected: 'a column name',
  accepts: (value) => typeof value === 'string',
};

/** Text that spells one will do, as from an environment variable. */
export const aNumber: Rule = {
  expected: 'a number',
  accepts: (value) => !Number.isNaN(Number(value)),
};

/** A list of at least `least` items, with none repeated. */
export function listOf(item: Rule, least = 1): Rule {
  return {
    expected: `a list of ${least > 0 ? 'one or more ' : ''}different items, each ${item.expected}`,
    accepts: (value) =>
      Array.isArray(value) &&
      value.length >= least &&
      new Set(value).size === value.length &&
      value.every(item.accepts),
  };
}

export const names = listOf(aName);

export function required(rule: Rule): Rule {
  return { ...rule, required: true };
}

export function oneOf(choices: readonly (string | boolean)[]): Rule {
  return {
    expected: `one of ${choices.join(', ')}`,
    accepts: (value) => choices.some((choice) => choice === value),
  };
}

/** A whole number from 1 to `most`. The default is the most that float32 counts exactly. */
export function countUpTo(most = 2 ** 24 - 1): Rule {
  return {
    expected: `a whole number from 1 to ${most}`,
    accepts: (value) => Number.isInteger(value) && Number(value) >= 1 && Number(value) <= most,
  };
}

export const aFunction: Rule = {
  expected: 'a function',
  accepts: (value) => typeof value === 'function',
};

/** Checks the options within a value that is an object. Any other value is left to its user. */
export function nested<Options extends object>(rules: Rules<Required<Options>>): Rule {
  return { expected: 'an object of options', accepts: () => true, nested: rules };
}
