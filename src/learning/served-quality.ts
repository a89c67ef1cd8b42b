import type { Batch } from '../batch/batch.js';
import { inEventOrder } from '../batch/labels.js';
import { type RowKeys, rowKeysOf } from '../batch/origin.js';
import type { Logger } from '../log.js';
import type { Evaluation } from './metrics/evaluation.js';
import type { Served, AnyTask } from '../stats/report.js';
import type { LabelNews } from '../runtime/roles.js';
import { MAX_CLASSES } from './classes.js';
import { BaselineCheck } from './diagnostics.js';
import { labelReader, type LabelValue, UNUSABLE } from './label-values.js';
import { type ScoredRows, ScoredQueue, type ScoredQueueState } from './scored-queue.js';
import { TicketSample, type TicketSampleState } from './ticket-sample.js';
import { targetOf, type Targets, type TargetsState } from './targets.js';
import { type TaskDefinition, TASKS } from './tasks.js';

export interface ServedQualityState {
  readonly task: AnyTask;
  readonly targets: TargetsState;
  readonly evaluation: object;
  readonly scored: ScoredQueueState;
  readonly waiting: TicketSampleState<Waiting>;
}

/** A written prediction, and the baselines' guess when its row arrived. */
type Waiting = readonly [values: number[], chosen: number, guess: number[]];

/**
 * Measures the predictions that were written, from their own columns. A row is always scored before
 * its label is told, so its prediction waits: first for the trainer to reach the row, and then, if
 * the label is late, under the row's ticket. Both waits are bounded, and keep a weighted sample when full.
 */
export class ServedQuality {
  private readonly definition: TaskDefinition;
  private readonly targets: Targets;
  private readonly evaluation: Evaluation;
  private readonly scored: ScoredQueue;
  private readonly waiting: TicketSample<Waiting>;
  private readonly baseline?: BaselineCheck;
  private judged = 0;
  private latest?: Served;

  /** With a `log`, it warns when the scores stay behind their baseline. */
  constructor(
    readonly task: AnyTask,
    window: number,
    log: Logger | undefined,
    state?: ServedQualityState,
  ) {
    this.definition = TASKS[task];
    this.targets = this.definition.targets({ mostClasses: 3 * MAX_CLASSES }, state?.targets);
    this.evaluation = this.definition.evaluation(window, state?.evaluation);
    this.scored = new ScoredQueue(state?.scored);
    this.waiting = new TicketSample(state?.waiting);
    this.baseline =
      log &&
      new BaselineCheck(this.definition.baseline, log, {
        subject: 'The scores that were written do',
        remedy:
          'The model may be older than these rows call for, or have learned from rows that are unlike them. Check that its trainer keeps up, and that no old version is pinned.',
        code: 'served_below_baseline',
      });
  }

  /** Takes rows as a scorer passes them on. */
  written(rows: Batch, predictionCol: string): void {
    if (!rows.origin) return;
    const columns = [predictionCol, ...this.definition.details].map((name) => rows.column(name));
    const written = this.definition.readBack(columns, this.targets);
    if (written) this.scored.add(rowKeysOf(rows.origin), written);
  }

  /** Takes the labels of rows that have been written, or were passed over. */
  labelled({ rows, labels }: LabelNews): void {
    const find = this.scored.reader(rows);
    const read = labels && labelReader(labels.values);
    const late = labels?.late;
    if (late) {
      const readRevealed = labelReader(late.reveals.values);
      inEventOrder(
        late,
        (start, end) => this.arrive(late.tickets, start, end, find),
        (index) => this.reveal(late.reveals.tickets[index], readRevealed(index)),
      );
    } else if (read && rows) this.judgeNow(rows, read, find);
    this.scored.passed(rows);
    this.baseline?.passed(this.judged, () => this.evaluation.result());
    if (this.judged > 0) this.latest = undefined;
    this.judged = 0;
  }

  end(): void {
    this.baseline?.end(this.evaluation.result());
  }

  /** Undefined until a written prediction has met its label. */
  result(): Served | undefined {
    const result = (this.latest ??= this.evaluation.result());
    return result.rows > 0 ? { ...result, rows: Math.round(result.rows) } : undefined;
  }

  snapshot(): ServedQualityState {
    const { task, targets, evaluation, scored, waiting } = this;
    return {
      task,
      targets: targets.state,
      evaluation: evaluation.state,
      scored: scored.state,
      waiting: waiting.state,
    };
  }

  private judgeNow({ keys }: RowKeys, read: ReturnType<typeof labelReader>, find: Finder): void {
    const { evaluation, targets } = this;
    const target: number[] = [];
    for (let row = 0; row < keys.length; row++) {
      const label = read(row);
      if (!this.isUsable(label)) continue;
      const size = targets.sizeOf(label);
      targets.write(label, target, 0, 'label');
      const found = find(row);
      if (found && this.isComparable(found.width, size)) {
        const { values, width, chosen, weight, next } = found;
        evaluation.add(
          values,
          (next - 1) * width,
          width,
          chosen[next - 1],
          target,
          0,
          undefined,
          weight,
        );
        this.judged++;
      }
      evaluation.observe(target, 0, size);
    }
  }

  private arrive(tickets: Float64Array, start: number, end: number, find: Finder): void {
    const guess = this.evaluation.guess();
    for (let row = start; row < end; row++) {
      const found = Number.isNaN(tickets[row]) ? undefined : find(row);
      if (!found || !this.waiting.admits(tickets[row])) continue;
      const { values, width, chosen, weight, next } = found;
      const prediction = new Array<number>(width);
      for (let i = 0; i < width; i++) prediction[i] = values[(next - 1) * width + i];
      this.waiting.add(tickets[row], [prediction, chosen[next - 1], guess], weight, width);
    }
  }

  private reveal(ticket: number, label: LabelValue | typeof UNUSABLE): void {
    const taken = this.waiting.take(ticket);
    if (!this.isUsable(label)) return;
    const target = targetOf(this.targets, label, 'label');
    if (taken && this.isComparable(taken.value[0].length, target.length)) {
      const [values, chosen, guess] = taken.value;
      this.evaluation.add(values, 0, values.length, chosen, target, 0, guess, taken.weight);
      this.judged++;
    }
    this.evaluation.observe(target, 0, target.length);
  }

  /** Labels may have classes that the model lacks, but must leave room for those that it has. */
  private isUsable(label: LabelValue | typeof UNUSABLE): label is NonNullable<LabelValue> {
    const { targets } = this;
    return (
      label !== null &&
      label !== UNUSABLE &&
      !targets.fault(label) &&
      targets.classes.length < 2 * MAX_CLASSES
    );
  }

  private isComparable(width: number, targetSize: number): boolean {
    return this.targets.named !== null || width === targetSize;
  }
}

/** Gives the rows whose last one before `next` is the prediction for a labelled row. */
type Finder = (row: number) => ScoredRows | undefined;
