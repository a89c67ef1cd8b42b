import { UsageError } from '../errors.js';
import { wholeNumber } from '../util/check.js';

/** Where `fit` stands, just after a step. */
export interface TrainingProgress {
  /** Epochs and steps that are complete. */
  readonly epoch: number;
  readonly iteration: number;
  /** Whether this step was the last of an epoch. */
  readonly epochEnded: boolean;
  /** Of this step's mini-batch. */
  readonly loss: number;
  /** The first method's result at the latest validation, or NaN. */
  readonly score: number;
}

/** Says whether something is due. Any function of the progress will do. */
export type Trigger = (progress: TrainingProgress) => boolean;

function from(limit: number, what: string): number {
  if (typeof limit === 'number' && !Number.isNaN(limit)) return limit;
  throw new UsageError(`${what} is ${String(limit)}. Give a number.`);
}

const SCORED = new WeakSet<Trigger>();

function combined(triggers: readonly Trigger[], trigger: Trigger): Trigger {
  if (triggers.map(checkTrigger).some(needsScore)) SCORED.add(trigger);
  return trigger;
}

/** The usual triggers. */
export const Trigger = {
  everyEpoch: (): Trigger => (progress) => progress.epochEnded,
  severalIteration(interval: number): Trigger {
    wholeNumber(interval, 'severalIteration: the interval');
    return ({ iteration }) => iteration % interval === 0;
  },
  maxEpoch(epochs: number): Trigger {
    wholeNumber(epochs, 'The number of epochs');
    return ({ epoch }) => epoch >= epochs;
  },
  maxIteration(iterations: number): Trigger {
    wholeNumber(iterations, 'The number of iterations');
    return ({ iteration }) => iteration >= iterations;
  },
  /** When validation's first result is above `most`. */
  maxScore(most: number): Trigger {
    from(most, 'maxScore: the score');
    const trigger: Trigger = ({ score }) => score > most;
    SCORED.add(trigger);
    return trigger;
  },
  /** When a mini-batch's loss is below `least`. */
  minLoss(least: number): Trigger {
    from(least, 'minLoss: the loss');
    return ({ loss }) => loss < least;
  },
  and: (...triggers: readonly Trigger[]): Trigger =>
    combined(triggers, (progress) => triggers.every((each) => each(progress))),
  or: (...triggers: readonly Trigger[]): Trigger =>
    combined(triggers, (progress) => triggers.some((each) => each(progress))),
};

export function needsScore(trigger: Trigger): boolean {
  return SCORED.has(trigger);
}

export function checkTrigger(trigger: Trigger): Trigger {
  if (typeof trigger === 'function' && !Object.values<unknown>(Trigger).includes(trigger))
    return trigger;
  throw new UsageError('The trigger is not one. Give, say, Trigger.everyEpoch().');
}
