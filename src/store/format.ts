import { StoreError } from '../errors.js';

/**
 * The version of everything that is stored: stores, snapshots, saved models and the messages of
 * model and group topics. They hold one another's bytes, so one number covers them all.
 */
export const FORMAT = 2;

/** A store of this format has no checksums, and one checkpoint. */
export const FIRST_FORMAT = 1;

/** Refuses what a later release wrote. `place` names where it was found. */
export function checkFormat(found: number, place: string): void {
  if (found <= FORMAT) return;
  throw new StoreError(
    `${place} has format ${found}, and this release of Freshet reads up to format ${FORMAT}. Upgrade Freshet to open it.`,
  );
}
