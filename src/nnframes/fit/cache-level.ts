import { UsageError } from '../../errors.js';
import { wholeNumber } from '../../util/check.js';

/** Where `fit` keeps its samples between epochs. */
export type CacheLevel =
  | { readonly kind: 'DRAM' }
  | { readonly kind: 'DISK_AND_DRAM'; readonly slices: number; readonly folder?: string }
  | { readonly kind: 'PMEM'; readonly folder: string };

/** All in memory. */
export const DRAM: CacheLevel = { kind: 'DRAM' };

/** In a file, of which one of so many slices is in memory at a time. The default folder is the temporary one. */
export function DISK_AND_DRAM(slices: number, folder?: string): CacheLevel {
  return {
    kind: 'DISK_AND_DRAM',
    slices: wholeNumber(slices, 'DISK_AND_DRAM: the number of slices'),
    folder,
  };
}

/** In a memory-mapped file in this folder, of which the system keeps in memory what it has room for. */
export function PMEM(folder: string): CacheLevel {
  if (typeof folder === 'string' && folder !== '') return { kind: 'PMEM', folder };
  throw new UsageError(
    'PMEM needs a folder for its file. Name one, such as a persistent-memory mount: PMEM("/mnt/pmem").',
  );
}

export function cacheLevelOf(
  level: CacheLevel | CacheLevel['kind'],
  argument?: number | string,
): CacheLevel {
  if (typeof level === 'object' && ['DRAM', 'DISK_AND_DRAM', 'PMEM'].includes(level?.kind))
    return level;
  if (level === 'DRAM') return DRAM;
  if (level === 'DISK_AND_DRAM') return DISK_AND_DRAM(argument as number);
  if (level === 'PMEM') return PMEM(argument as string);
  throw new UsageError('The cache level is not one. Give DRAM, DISK_AND_DRAM(10) or PMEM(folder).');
}
