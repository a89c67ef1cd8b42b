// On a long stream, a costly candidate that adds nothing to the blend sleeps, and is tried again now and then.
// Stored models go on learning by these numbers. To change one, add a recipe.

/** The rows from one review to the next. Only the later half is judged, since a candidate that has just woken is stale. */
const PERIOD = 20_000;
/** No candidate sleeps before so many rows. */
const FIRST_REVIEW = 2 * PERIOD;
/** A candidate works on if, without it, the blend's loss would be larger by this share. */
const WORTHWHILE = 0.0025;
/**
 * The rows of a sleep, and of one that follows a trial in which the candidate again added nothing. They
 * never all sleep for longer than `ofAll`, so that a pattern which takes long to learn is still found.
 */
const SLEEP = { first: 4 * PERIOD, later: 16 * PERIOD, ofAll: 2 * PERIOD } as const;

/** Its arrays have an entry for each candidate. */
export interface SleepScheduleState {
  reviewAt: number;
  /** Whether the rows at hand count towards that review. */
  isJudging: boolean;
  /** The blend's loss on those rows, and what it would have been without each candidate. */
  loss: number;
  readonly lossWithout: number[];
  /** The count of rows at which a candidate wakes, or 0 while it works. */
  readonly wakesAt: number[];
  /** Whether it has added nothing since its last sleep. */
  readonly wasIdle: boolean[];
}

/** Says which candidates work, by row counts alone. */
export class SleepSchedule {
  /** `costly` has the candidates that may sleep, the cheapest first. That one sleeps only briefly while all the others do. */
  constructor(
    readonly costly: readonly number[],
    candidates: number,
    readonly state: SleepScheduleState = {
      reviewAt: FIRST_REVIEW,
      isJudging: false,
      loss: 0,
      lossWithout: new Array<number>(candidates).fill(0),
      wakesAt: new Array<number>(candidates).fill(0),
      wasIdle: new Array<boolean>(candidates).fill(false),
    },
  ) {}

  isAsleep(candidate: number): boolean {
    return this.state.wakesAt[candidate] > 0;
  }

  /** Whether it wants the losses of the rows at hand. */
  get isJudging(): boolean {
    return this.state.isJudging;
  }

  /** Takes the blend's loss on a row. */
  addLoss(loss: number): void {
    this.state.loss += loss;
  }

  /** Takes what that would have been without a costly candidate. */
  addLossWithout(candidate: number, loss: number): void {
    this.state.lossWithout[candidate] += loss;
  }

  /** Call at points fixed by row counts, with the rows so far. Returns whether there was a review. */
  advance(rows: number): boolean {
    const { state } = this;
    const isDue = rows >= state.reviewAt;
    if (isDue) this.review(rows);
    state.isJudging = rows >= state.reviewAt - PERIOD / 2;
    return isDue;
  }

  /** After a large drift, what a candidate added before says little. */
  wakeAll(): void {
    const { state } = this;
    if (!this.costly.some((k) => this.isAsleep(k))) return;
    state.wakesAt.fill(0);
    state.wasIdle.fill(false);
    state.reviewAt += PERIOD;
    this.clearLosses();
  }

  private review(rows: number): void {
    const { costly, state } = this;
    const { loss, lossWithout, wakesAt, wasIdle } = state;
    state.reviewAt = rows + PERIOD;
    const working = costly.filter((k) => !this.isAsleep(k));
    const idle = working.filter((k) => lossWithout[k] < (1 + WORTHWHILE) * loss);
    for (const k of costly) {
      if (working.includes(k) && !idle.includes(k)) wasIdle[k] = false;
      if (wakesAt[k] <= rows) wakesAt[k] = 0;
    }
    // One at a time, since of two that are alike, neither seems to add anything.
    const next = idle.at(-1);
    if (next !== undefined) {
      wakesAt[next] = rows + (wasIdle[next] ? SLEEP.later : SLEEP.first);
      wasIdle[next] = true;
    }
    if (costly.every((k) => this.isAsleep(k)))
      wakesAt[costly[0]] = Math.min(wakesAt[costly[0]], rows + SLEEP.ofAll);
    this.clearLosses();
  }

  private clearLosses(): void {
    this.state.isJudging = false;
    this.state.loss = 0;
    this.state.lossWithout.fill(0);
  }
}
