import type { Batch } from './batch.js';

/**
 * The batch's own spelling of a column name: the exact name if it has it, else the only one that
 * differs in letter case alone.
 */
export function findColumn(batch: Batch, name: string): string | undefined {
  if (batch.columns.has(name)) return name;
  const folded = name.toLowerCase();
  const matches = [...batch.columns.keys()].filter((other) => other.toLowerCase() === folded);
  return matches.length === 1 ? matches[0] : undefined;
}
