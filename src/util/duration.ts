import { UsageError } from '../errors.js';

/** Milliseconds, or text such as `200ms`, `5s`, `10m`, `2h` or `7d`. */
export type Duration = number | string;

export const MS_PER_DAY = 86_400_000;

const UNITS: Record<string, number> = { ms: 1, s: 1e3, m: 60e3, h: 3600e3, d: MS_PER_DAY };

/** `what` names the option in the error. */
export function milliseconds(duration: Duration, what: string): number {
  if (typeof duration === 'number' && duration >= 0) return duration;
  const match = /^(\d+(?:\.\d+)?) ?(ms|s|m|h|d)$/.exec(String(duration).trim());
  if (!match) {
    throw new UsageError(
      `${what}: "${duration}" is not a duration. Write a number and a unit, such as 200ms, 5s, 10m, 2h or 7d.`,
    );
  }
  return Number(match[1]) * UNITS[match[2]];
}
