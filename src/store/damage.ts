import { StoreError } from '../errors.js';

/** Part of a store is not as it was written. */
export class DamageError extends StoreError {
  constructor(
    folder: string,
    /** What is damaged, as a clause. */
    readonly what: string,
    remedy = 'Restore it from a backup, or start afresh with another --store.',
  ) {
    super(`The store ${folder} is damaged: ${what}. ${remedy}`);
  }
}

/** The result of `read`, or undefined if it meets damage. */
export function unlessDamaged<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof DamageError) return undefined;
    throw error;
  }
}

/** The keys of the two checkpoints that are kept. They take turns at being the last. */
export const CHECKPOINT_SLOTS = ['checkpoint', 'second checkpoint'] as const;

/** Whether a job or a scorer may be able to do without the value under a key. */
export function isDispensable([kind]: readonly unknown[]): boolean {
  return ['version', 'snapshot', ...CHECKPOINT_SLOTS].includes(kind as string);
}

export function describeKey(key: readonly unknown[]): string {
  const [kind, name, version] = key.map((part) => String(part).replace(/[^ -~]/g, '?'));
  if (kind === 'version' || kind === 'snapshot') return `version ${version} of ${name}`;
  if (isDispensable(key)) return 'a checkpoint';
  return `the record "${name === undefined ? kind : `${kind} ${name}`}"`;
}
