import { UsageError } from '../src/errors.js';
import { optionsAsJson } from '../src/runtime/fingerprint.js';
import type { OperatorDefinition } from '../src/runtime/operator.js';
import type { Snapshot } from '../src/store/snapshot.js';
import { rebuild } from './features/registry.js';

/**
 * The operators that a stored snapshot was fitted with. Built-in ones are made again from their
 * options. Users' code is never stored, so it must come from `jobSteps`, the training job's own.
 */
export function preprocessingOf(
  { steps }: Snapshot,
  jobSteps: readonly OperatorDefinition[] | undefined,
  place: string,
): readonly OperatorDefinition[] {
  if (!jobSteps) {
    return steps.map(({ type, options }) => {
      const definition = rebuild(type, JSON.parse(options) as object);
      if (definition) return definition;
      throw new UsageError(
        `The model in ${place} has your own code in its preprocessing (${type}), and code is not stored. Name the job that trains it: --job FILE.`,
      );
    });
  }
  const stored = steps.map(({ type, options }) => type + options).join(', ');
  const given = jobSteps.map(({ type, options }) => type + optionsAsJson(options)).join(', ');
  if (stored === given) return jobSteps;
  throw new UsageError(
    `The model in ${place} was fitted with ${stored || 'no preprocessing'}, but the job has ${given || 'none'}. Name the job that trains it.`,
  );
}
