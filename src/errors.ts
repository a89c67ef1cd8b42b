/**
 * A failure that the user can mend. Its message names the place, the cause and the remedy, and
 * the command line prints it without a stack trace.
 */
export class FreshetError extends Error {
  override name = 'FreshetError';
}

/** An option or a job definition is wrong, whatever the data. The command line exits with 2. */
export class UsageError extends FreshetError {
  override name = 'UsageError';
}

/** Input cannot be read or learned from at all. A single bad row is a dead letter instead. */
export class InputError extends FreshetError {
  override name = 'InputError';
}

/** The job, its input or its output is not the one that the checkpoint was taken from. */
export class ResumeError extends FreshetError {
  override name = 'ResumeError';
}

/** The store is missing, in use, full, damaged or of a newer format. */
export class StoreError extends FreshetError {
  override name = 'StoreError';
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
