// Reads a trainer's state as format 1 stored it, when every learner was a network and the trainer filled the mini-batches.
import type { Task } from '../stats/report.js';
import type { GuardState } from './guard.js';
import type { LossWatchState } from './loss-watch.js';
import type { Example } from './row-buffer.js';
import type { TargetsState } from './targets.js';
import type { TrainerState } from './trainer-state.js';

interface Format1 extends Omit<TrainerState, 'learning' | 'recipe' | 'given'> {
  readonly lesson: {
    readonly task: Task;
    readonly targets: TargetsState;
    readonly miniBatch: Queued[];
    readonly learned: number;
    readonly evaluation: object;
    readonly watch: LossWatchState;
    readonly race: {
      readonly learners: readonly ({ network: unknown; optimizer: unknown } | null)[];
      readonly guards: readonly (GuardState['guard'] & {
        firstLoss: number | null;
        targets: Float64Array;
      })[];
      readonly blend: { readonly shares: number[] };
      readonly rows: number;
      readonly youngUntil: number;
    };
  } | null;
}

/** A row that was waiting for its mini-batch, with the baselines' guess if it had yet to be judged. */
type Queued = Example & { readonly guess: number[] | null };

/** With no generator's state, the learner keeps that of its seed. */
const UNBUILT = {
  network: null,
  optimizer: null,
  targets: [],
  random: new Int32Array(0),
  replay: [],
};

/** The state in the present format, and the rows to learn before any others. */
export function upgraded(stored: TrainerState | Format1): {
  state: TrainerState;
  queued: Queued[];
} {
  if (!('lesson' in stored)) return { state: stored, queued: [] };
  const { lesson, ...rest } = stored;
  const common = { ...rest, recipe: 1, given: 0 };
  if (!lesson) return { state: { ...common, learning: null }, queued: [] };

  const { task, targets, miniBatch, learned, evaluation, watch, race } = lesson;
  const { shares, ...loss } = race.blend;
  const members = race.guards.map(({ firstLoss, targets: moments, ...guard }, k): GuardState => {
    const { network, optimizer, ...learner } = race.learners[k] ?? UNBUILT;
    return {
      guard,
      learner: {
        ...learner,
        weights: network ? { network, optimizer } : null,
        level: { firstLoss, targets: moments },
        ...{
          queue: [],
          classes: targets.classes.length,
          rows: race.rows,
          youngUntil: race.youngUntil,
        },
      },
    };
  });
  const progress = { taught: learned, seen: 0, cutAt: 0, adaptTo: null };
  const validation = { progress, evaluation, watch, ensemble: { members, shares, loss } };
  return { state: { ...common, learning: { task, targets, validation } }, queued: miniBatch };
}
