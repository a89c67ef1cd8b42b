import { UsageError } from '../errors.js';
import type { FittedStep } from '../store/snapshot.js';
import { optionsAsJson } from './fingerprint.js';
import type { OperatorDefinition } from './operator.js';

/** Makes an operator from its stored options, or nothing if they refer to users' code. */
type Factory = (options: never) => { readonly definition: OperatorDefinition } | undefined;

const factories = new Map<string, Factory>();

/** Each factory checks its own options, so stored ones need no other validation. */
export function registerOperators(byType: Readonly<Record<string, Factory>>): void {
  for (const [type, factory] of Object.entries(byType)) factories.set(type, factory);
}

/** Recreates a built-in preprocessing operator from its definition's `type` and `options`. */
export function rebuild(type: string, options: object = {}): OperatorDefinition | undefined {
  return factories.get(type)?.(options as never)?.definition;
}

/**
 * The operators that stored steps were fitted with. Built-in ones are made again from their
 * options. Users' code is never stored, so it must come from `given`, the operators that trained it.
 */
export function preprocessingOf(
  steps: readonly FittedStep[],
  given: readonly OperatorDefinition[] | undefined,
  place: string,
): readonly OperatorDefinition[] {
  if (!given) {
    return steps.map(({ type, options }) => {
      const definition = rebuild(type, JSON.parse(options) as object);
      if (definition) return definition;
      throw new UsageError(
        `The model in ${place} has your own code in its preprocessing (${type}), and code is not stored. Name the job that trains it, with --job FILE; or give its job, pipeline or estimator to load() as "code".`,
      );
    });
  }
  const stored = steps.map(({ type, options }) => type + options).join(', ');
  const offered = given.map(({ type, options }) => type + optionsAsJson(options)).join(', ');
  if (stored === offered) return given;
  throw new UsageError(
    `The model in ${place} was fitted with ${stored || 'no preprocessing'}, but the job has ${offered || 'none'}. Name the job that trains it.`,
  );
}

/**
 * The operators for a version that an earlier job may have made: the present job's where they are
 * the same, and built-in ones made again. Undefined if it needs code that the job no longer has.
 * The first `passed` of the job's steps are left out, for rows that have been through them.
 */
export function preprocessingAmong(
  steps: readonly FittedStep[],
  given: readonly OperatorDefinition[],
  passed = 0,
): OperatorDefinition[] | undefined {
  const unused = [...given];
  const found: OperatorDefinition[] = [];
  for (const { type, options } of steps) {
    const at = unused.findIndex(
      (each) => each.type === type && optionsAsJson(each.options) === options,
    );
    const parsed = JSON.parse(options) as never;
    const same = at < 0 ? undefined : unused.splice(at, 1)[0];
    const definition =
      same ??
      rebuild(type, parsed) ??
      unused.map((each) => each.type === type && each.asItWas?.(parsed)).find(Boolean);
    if (!definition) return undefined;
    if (found.length > 0 || !given.slice(0, passed).includes(definition)) found.push(definition);
  }
  return found;
}

export function fittedStepOf(
  { type, options, initialState }: OperatorDefinition,
  state = initialState,
): FittedStep {
  return { type, options: optionsAsJson(options), state: state ?? null };
}

/** The definition, starting from a state. */
export function startingFrom<Definition extends OperatorDefinition>(
  definition: Definition,
  state: Uint8Array | null | undefined,
): Definition {
  return Object.assign(Object.create(definition) as Definition, {
    initialState: state ?? undefined,
  });
}
