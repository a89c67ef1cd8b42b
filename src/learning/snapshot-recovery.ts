import { decode, encode } from '../store/codec.js';
import type { Attempt, LabelledRows, Learner, Recovery } from './learner.js';
import { partOf, PredictionBuffer } from './runs.js';

/** A prediction beyond what float32 can hold comes only from arithmetic that has run away. */
const WILD = 3.4e38;

/**
 * Lets the guard watch a learner that tells nothing of its losses. A backup is its encoded
 * snapshot, and it has diverged at the first row whose prediction is wild. Whatever it has learned
 * from later rows of the run is undone with the rest, so it makes no difference that it did not stop.
 */
export class SnapshotRecovery implements Recovery<Uint8Array> {
  private readonly none = new PredictionBuffer();

  constructor(private readonly learner: Learner) {}

  attempt(given: LabelledRows | undefined, backUpAfter: number): Attempt<Uint8Array> {
    const { learner } = this;
    const sound = { loss: 0, fault: undefined, backup: undefined };
    if (!given) {
      learner.miniBatches!.flush();
      return { ...sound, predictions: this.none, taken: 0, learned: 0 };
    }
    const backup = backUpAfter <= 0 ? encode(learner.snapshot()) : undefined;
    const rows = Math.min(given.end - given.start, Math.max(1, Math.ceil(backUpAfter)));
    const run = partOf(given, given.start, given.start + rows);
    // Predictions are all that there is to judge by, so they are asked for even of tested rows.
    const predictions = learner.learn(run.tested ? { ...run, tested: false } : run);
    const { width, values } = predictions;
    for (let i = 0; i < rows * width; i++) {
      if (!(Math.abs(values[i]) > WILD)) continue;
      const fault = `it predicted ${values[i].toPrecision(2)}`;
      const taken = Math.floor(i / width) + 1;
      values[i] = NaN;
      return { ...sound, predictions, taken, learned: taken, fault, backup };
    }
    return { ...sound, predictions, taken: rows, learned: rows, backup };
  }

  revert(backup: Uint8Array): void {
    this.learner.restore(decode(backup));
  }

  sizeOf(backup: Uint8Array): number {
    return backup.length / 4;
  }
}

/** For a learner whose steps are bounded, so that backups of it would be wasted. */
export function neverDiverges(learner: Learner): Recovery<undefined> {
  return {
    attempt(run) {
      const rows = run!.end - run!.start;
      const predictions = learner.learn(run!);
      return {
        predictions,
        taken: rows,
        learned: rows,
        loss: undefined,
        fault: undefined,
        backup: undefined,
      };
    },
    revert: () => undefined,
    sizeOf: () => 0,
  };
}
