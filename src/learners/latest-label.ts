// The latest known label as a learner, so that a blend is never much worse than repeating it.
import type {
  LabelledRows,
  Learner,
  LearnerDefinition,
  Predictions,
  Rows,
} from '../learning/learner.js';
import { registerLearner } from '../learning/registry.js';
import { PredictionBuffer } from '../learning/runs.js';
import { neverDiverges } from '../learning/snapshot-recovery.js';

export const LATEST_LABEL = 'latestLabel';

/** Errors are averaged over about this many labels, and it predicts nothing before it has had `least`. */
const LABELS = { recent: 500, least: 20 } as const;
/** It predicts only while its error is below this part of what ignoring the order of labels gives. */
const WORTHWHILE = 0.75;
/** The label that is compared with in order to ignore the order lies somewhere among so many. */
const MEMORY = 256;
/** An error counts as at most this many times the usual one. */
const WILD = 5;

interface State {
  count: number;
  /** Some of the latest targets, in a ring. */
  readonly targets: Float64Array;
  /** The mean errors of repeating the latest, and of repeating one at random. For classes an error is 0 or 1. */
  error: number;
  chanceError: number;
}

export function latestLabel(featuresCol = 'features'): LearnerDefinition {
  // It reads no feature, but naming the column spares the trainer from keeping whole rows for it.
  return {
    type: LATEST_LABEL,
    features: [featuresCol],
    builtIn: true,
    tracksLabels: true,
    seeded: () => latestLabel(featuresCol),
    create: () => new LatestLabel(),
  };
}

registerLearner(LATEST_LABEL, () => latestLabel());

class LatestLabel implements Learner<State> {
  readonly recovery = neverDiverges(this);
  private state: State = { count: 0, targets: new Float64Array(MEMORY), error: 0, chanceError: 0 };
  private readonly result = new PredictionBuffer();

  predict({ start, end, classes, latest }: Rows): Predictions {
    this.result.reset(end - start, Math.max(1, classes.length));
    for (let row = start; row < end; row++) this.write(row - start, latest?.[row] ?? NaN);
    return this.result;
  }

  learn({ start, end, classes, targets, latest }: LabelledRows): Predictions {
    const { state } = this;
    this.result.reset(end - start, Math.max(1, classes.length));
    if (!latest) return this.result.clear(0, end - start);
    for (let row = start; row < end; row++) {
      this.write(row - start, latest[row]);
      if (Number.isNaN(latest[row])) continue;
      state.targets[state.count++ % MEMORY] = latest[row];
      const any =
        state.targets[(Math.imul(state.count, 0x9e3779b1) >>> 8) % Math.min(state.count, MEMORY)];
      const own = Math.abs(targets[row] - latest[row]);
      const byChance = Math.abs(targets[row] - any);
      // One wild label must not drown the others.
      const most = classes.length > 0 ? 1 : WILD * state.chanceError || Infinity;
      const part = 1 / Math.min(state.count, LABELS.recent);
      state.error += part * (Math.min(own, most) - state.error);
      state.chanceError += part * (Math.min(byChance, most) - state.chanceError);
    }
    return this.result;
  }

  snapshot(): State {
    return this.state;
  }

  restore(state: State): void {
    this.state = state;
  }

  private write(row: number, target: number): void {
    const { count, error, chanceError } = this.state;
    const { values, width } = this.result;
    if (count < LABELS.least || Number.isNaN(target) || !(error < WORTHWHILE * chanceError))
      for (let i = 0; i < width; i++) values[row * width + i] = NaN;
    else if (width === 1) values[row] = target;
    else {
      const other = (error + 1 / Math.min(count, LABELS.recent)) / (width - 1);
      const total = 1 - error + other * (width - 1);
      for (let i = 0; i < width; i++)
        values[row * width + i] = (i === target ? 1 - error : other) / total;
    }
  }
}
