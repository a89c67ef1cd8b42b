import { UsageError } from '../../../src/errors.js';

/** What one option may be. `expected` completes the sentence "it must be …". */
export interface Rule {
  readonly expected: string;
  readonly accepts: (value: unknown) => boolean;
  readonly required?: boolean;
}

/** Options of an operator that makes one result from each of its columns. */
export interface ColumnOptions {
  readonly columns: readonly string[];
  /** A name for each result. By default a result replaces its column. */
  readonly outputs?: readonly string[];
}

/** The column that holds a model's input, unless it is given another name. */
export const FEATURES = 'features';

export const aName: Rule = {
  expected: 'a column name',
  accepts: (value) => typeof value === 'string',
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

/** Throws a `UsageError` for an option that is unknown, lacking or against its rule. */
export function checkOptions<Options extends object>(
  type: string,
  options: Options,
  rules: Record<keyof Options, Rule>,
): void {
  const known = Object.keys(rules).join(', ');
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw new UsageError(`${type} takes one object of options. They are: ${known}.`);
  }
  const given = new Map<string, unknown>(Object.entries(options));
  for (const key of given.keys()) {
    if (!Object.hasOwn(rules, key)) {
      throw new UsageError(`${type} has no option "${key}". Its options are: ${known}.`);
    }
  }
  for (const [key, rule] of Object.entries<Rule>(rules)) {
    const value = given.get(key);
    if (value === undefined ? rule.required : !rule.accepts(value)) {
      const fault = value === undefined ? 'required' : 'not valid';
      throw new UsageError(`${type}: "${key}" is ${fault}. It must be ${rule.expected}.`);
    }
  }
}

/** Throws a `UsageError` unless the list in `option`, if given, has an item for each in `of`. */
export function checkPaired<Key extends string>(
  type: string,
  options: Partial<Record<NoInfer<Key>, readonly unknown[]>>,
  option: Key,
  of: Key,
): void {
  const [given, wanted] = [options[option]?.length, options[of]?.length ?? 0];
  if (given === undefined || given === wanted) return;
  throw new UsageError(
    `${type}: "${option}" lists ${given} and "${of}" lists ${wanted}. Give one for each.`,
  );
}

/** `checkOptions` for an operator that has `ColumnOptions`, and `rules` for the rest. */
export function checkColumnOptions<Options extends ColumnOptions>(
  type: string,
  options: Options,
  rules: Record<Exclude<keyof Options, keyof ColumnOptions>, Rule>,
): void {
  checkOptions<ColumnOptions>(type, options, {
    columns: required(names),
    outputs: names,
    ...rules,
  });
  checkPaired(type, options, 'outputs', 'columns');
}
