import { ResumeError } from '../errors.js';
import type { Plan } from './plan.js';
import { isScorer, isSink, isWatcher } from './roles.js';

/** The operators of a job, in order, each with its options as JSON. */
export type Fingerprint = readonly (readonly [id: string, options: string])[];

/** The id of the entry that a worker of a group puts before its operators, with the group's name. */
export const WORKER = 'worker of a group';

/** Scorers, sinks and watchers are left out: they may come and go without changing what is learned. */
export function fingerprintOf(plan: Plan): Fingerprint {
  return plan.operators
    .filter(
      ({ definition }) => !isScorer(definition) && !isSink(definition) && !isWatcher(definition),
    )
    .map((node) => [plan.id(node), optionsAsJson(node.definition.options)]);
}

/** A function counts by its name alone: its text changes with every compiler and formatter. */
export function optionsAsJson(options: object = {}): string {
  return JSON.stringify(options, (_key, value: unknown) => {
    if (typeof value === 'function') return '(function)';
    if (typeof value === 'bigint') return String(value);
    return value;
  });
}

export function checkFingerprint(
  stored: Fingerprint,
  current: Fingerprint,
  place: string,
  option = '--store',
): void {
  const changes = changesBetween(stored, current);
  if (changes.length === 0) return;
  throw new ResumeError(
    `${place} belongs to a different job: ${changes.join('; ')}. Undo the change to resume, give --evolve to go on with the changed job, or start afresh with another ${option}.`,
  );
}

export function changesBetween(stored: Fingerprint, current: Fingerprint): string[] {
  const [before, now] = [new Map(stored), new Map(current)];
  const changes: string[] = [];
  for (const id of before.keys()) if (!now.has(id)) changes.push(`${id} is gone`);
  for (const [id, options] of now) {
    const old = before.get(id);
    if (old === undefined) changes.push(`${id} is new`);
    else changes.push(...changedOptions(id, old, options));
  }
  if (changes.length === 0 && stored.some(([id], i) => id !== current[i][0])) {
    changes.push(`its operators ran in the order ${[...before.keys()].join(', ')}`);
  }
  return changes;
}

function changedOptions(id: string, ...json: [before: string, now: string]): string[] {
  const [before, now] = json.map((text) => new Map(Object.entries(JSON.parse(text) as object)));
  return [...new Set([...before.keys(), ...now.keys()])].flatMap((key) => {
    // A frozen model is known by its checksum, so it may move.
    if (key === 'model' && before.has('checksum')) return [];
    return differences(key, before.get(key), now.get(key)).map(
      ([path, was, is]) => `${path} of ${id} was ${was} and is now ${is}`,
    );
  });
}

/** Values that are longer than this as JSON are compared part by part, if they have the same parts. */
const READABLE = 80;

function differences(path: string, ...values: [before: unknown, now: unknown]): string[][] {
  const [was, is] = values.map((value) => JSON.stringify(value) ?? 'not set');
  if (was === is) return [];
  const [before, now] = values.map((value) =>
    typeof value === 'object' ? { ...value } : {},
  ) as Record<string, unknown>[];
  const keys = Object.keys(before);
  const parts =
    was.length > READABLE && String(keys) === String(Object.keys(now))
      ? keys.flatMap((key) => differences(`${path}.${key}`, before[key], now[key]))
      : [];
  return parts.length > 0 ? parts : [[path, was, is]];
}
