import type { Batch } from '../../../src/batch/batch.js';
import type { Logger } from '../../../src/log.js';
import type { ReadAt } from '../columnar/read-at.js';

/** Turns the batches of one stream into the bytes of one file. */
export interface Encoder<State = unknown> {
  /** The batch is never empty. The bytes are valid until the next call. */
  encode(batch: Batch): Uint8Array;
  /** Plain data from which another encoder can go on after the bytes returned so far. */
  state?(): State;
  /** The bytes that end the file. Going on from an earlier state discards them. */
  finish?(): Uint8Array;
}

export interface EncoderContext<State> {
  /** Names the output in warnings. */
  readonly name: string;
  readonly log: Logger;
  readonly state: State | undefined;
  /**
   * What the output already holds. A pipe holds nothing even when there is a state, because its
   * reader is a new one.
   */
  readonly written: { readonly length: number; readonly read: ReadAt };
}

const MAX_WARNINGS = 100;

/** Warns once for each column, up to a limit, since column names may come from data without end. */
export function columnWarnings(log: Logger, name: string): (column: string, why: string) => void {
  const warned = new Set<string>();
  return (column, why) => {
    if (warned.size === MAX_WARNINGS || warned.has(column)) return;
    warned.add(column);
    const last = warned.size === MAX_WARNINGS ? ' Further such columns are not reported.' : '';
    log.warn(
      `${name}: column ${JSON.stringify(column)} ${why}. Write JSON Lines to keep every value.${last}`,
      'values_not_written',
    );
  };
}
