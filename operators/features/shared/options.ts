import { UsageError } from '../../../src/errors.js';
import { checkOptions, names, oneOf, required, type Rule } from '../../../src/util/options.js';

/** Options of an operator that makes one result from each of its columns. */
export interface ColumnOptions {
  readonly columns: readonly string[];
  /** A name for each result. By default a result replaces its column. */
  readonly outputs?: readonly string[];
}

/** The column that holds a model's input, unless it is given another name. */
export const FEATURES = 'features';

export const aTimeUnit: Rule = oneOf(['s', 'ms', 'us', 'ns', 'date']);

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
