import type { Batch } from '../batch/batch.js';
import type { Labels, LateLabels } from '../batch/labels.js';
import type { Task } from '../stats/report.js';
import type { OperatorContext, Table } from '../runtime/operator.js';
import { waitingRow, type WaitingRow } from './held-rows.js';
import { inferTask, type TaskHints } from './infer-task.js';
import { labelReader, UNUSABLE } from './label-values.js';
import { weightReader } from './row-weights.js';
import type { Columns, RunBuilder } from './run-builder.js';
import type { Succession } from './succession.js';
import { type Label, labelComplaint, NO_LABEL } from './targets.js';
import { stamped, usable } from './trainer-evolution.js';
import type { Inheritance, TrainerState, Undecided } from './trainer-state.js';

/** A backtest's rows are held back for at most so many, while the first labels have yet to show the task. */
const MOST_WITHHELD = 4096;

export type Verdict = { readonly task: Task; readonly why: string };

/** How far a batch has been gone through: its next row, and its next reveal. */
export interface Cursor {
  row: number;
  reveal: number;
}

export interface PairingOptions {
  readonly weightCol: string | undefined;
  /** Whether some learner reads more of a row than its features. */
  readonly readsCells: boolean;
  readonly isUnsupervised: boolean;
  /** The model's, if they are fixed. */
  readonly outputs: number | undefined;
  readonly hints: () => TaskHints;
}

/** Pairs each row with its label, whenever that comes. Until there is a `builder`, it holds the labelled rows. */
export class Pairing {
  builder?: RunBuilder;
  /** Set if the job has evolved. */
  inheritance?: Inheritance;
  succession?: Succession;
  readonly state: Pick<TrainerState, 'undecided'> & {
    given: number;
    waiting: number;
    unlabeled: number;
  } = {
    ...{ given: 0, waiting: 0, unlabeled: 0 },
    undecided: [],
  };
  private readonly waitingRows: Table<WaitingRow>;

  constructor(
    private readonly options: PairingOptions,
    private readonly context: OperatorContext,
  ) {
    this.waitingRows = context.table('waiting');
  }

  /** Whether rows that have gone by are still to get their predictions. */
  get withholds(): boolean {
    return this.state.undecided.some(({ late }) => !late);
  }

  /**
   * Goes through a batch from the cursor on. If a label makes the task clear, it stops after that
   * and gives the verdict: call `begin`, and then this again.
   */
  advance(columns: Columns, labels: Labels | undefined, cursor: Cursor): Verdict | undefined {
    const { state } = this;
    const { numRows } = columns.batch;
    const predictions = this.builder?.validation.predictions;
    if (predictions) predictions.base = state.given;
    let verdict: Verdict | undefined;
    if (labels?.late) verdict = this.pairLate(columns, labels, labels.late, cursor);
    else if (labels) verdict = this.pairNow(columns, labels, cursor);
    else {
      state.unlabeled += numRows;
      if (predictions && numRows > 0) this.builder!.forecast(columns, 0, numRows);
    }
    this.builder?.release();
    if (!verdict) this.limitWithheld((state.given += numRows) - 1);
    return verdict;
  }

  /** What the labels so far point to. When they have `ended`, they must point to something. */
  verdict(ended: boolean): Verdict | undefined {
    const { hints, outputs } = this.options;
    const labels = this.state.undecided.map(({ label }) => label);
    return labels.length > 0 ? inferTask(labels, ended, { ...hints(), outputs }) : undefined;
  }

  /** The held rows are learned just as if the task had been given. */
  begin(builder: RunBuilder): void {
    this.builder = builder;
    const { predictions } = builder.validation;
    for (const { features, cells, label, weight, late, row = 0 } of this.state.undecided.splice(
      0,
    )) {
      if (predictions) predictions.base = row;
      if (builder.targets.fault(label)) this.state.unlabeled++;
      else builder.addHeld([features, null, weight, cells], label, late);
    }
    builder.finish();
  }

  private pairNow(columns: Columns, labels: Labels, cursor: Cursor): Verdict | undefined {
    const { builder, state } = this;
    const { batch } = columns;
    const read = labelReader(labels.values);
    const weightAt = weightReader(batch, this.options.weightCol, this.context);
    const backtests = builder?.validation.predictions !== undefined;
    const absent = this.options.isUnsupervised ? NO_LABEL : null;
    /** The rows from here up to the one at hand have no label to learn. */
    let unlearned = cursor.row;
    for (let row = cursor.row; row < batch.numRows; row++) {
      const label = read(row) ?? absent;
      if (label === null) state.unlabeled++;
      if (label === null || !this.accepts(batch, row, labels.name, label)) continue;
      const weight = weightAt(row);
      if (Number.isNaN(weight)) continue;
      if (builder) {
        if (backtests && unlearned < row) builder.forecast(columns, unlearned, row);
        builder.add(columns, row, label, weight);
        unlearned = row + 1;
        continue;
      }
      cursor.row = row + 1;
      this.limitWithheld(state.given + row);
      const kept = waitingRow(columns, row, null, weight, this.options.readsCells);
      const verdict = this.hold(
        kept,
        label,
        state.undecided.at(0)?.late ?? false,
        state.given + row,
      );
      if (verdict) return verdict;
    }
    if (backtests && unlearned < batch.numRows) builder.forecast(columns, unlearned, batch.numRows);
    return undefined;
  }

  private pairLate(
    columns: Columns,
    labels: Labels,
    late: LateLabels,
    cursor: Cursor,
  ): Verdict | undefined {
    const { builder, state, waitingRows, inheritance } = this;
    const { batch } = columns;
    const { before, tickets, values } = late.reveals;
    const readOwn = labelReader(labels.values);
    const readRevealed = labelReader(values);
    const weightAt = weightReader(batch, this.options.weightCol, this.context);
    const arrive = (end: number): void => {
      if (end <= cursor.row) return;
      const forecast = builder?.forecast(columns, cursor.row, end);
      for (let row = cursor.row; row < end; row++) {
        const ticket = late.tickets[row];
        const label = readOwn(row);
        if (Number.isNaN(ticket)) state.unlabeled++;
        else if (label === null || this.accepts(batch, row, labels.name, label)) {
          const weight = weightAt(row);
          if (Number.isNaN(weight)) continue;
          const kept = waitingRow(
            columns,
            row,
            forecast?.(row) ?? null,
            weight,
            this.options.readsCells,
          );
          const serving = builder && this.succession?.predictionFor(row, builder.targets.classes);
          waitingRows.set(ticket, inheritance ? stamped(kept, inheritance, serving?.values) : kept);
          state.waiting++;
        }
      }
      cursor.row = end;
    };
    while (cursor.reveal < before.length) {
      const index = cursor.reveal++;
      arrive(before[index]);
      const stored = waitingRows.get(tickets[index]);
      if (!stored) continue;
      const row = inheritance ? usable(stored, inheritance, this.options.readsCells) : stored;
      waitingRows.delete(tickets[index]);
      state.waiting--;
      const label = readRevealed(index);
      if (!row || label === null || label === UNUSABLE || builder?.targets.fault(label))
        state.unlabeled++;
      else if (builder) builder.addHeld(row, label, true);
      else {
        const verdict = this.hold(row, label, true, undefined);
        if (verdict) return verdict;
      }
    }
    arrive(batch.numRows);
    return undefined;
  }

  private accepts(
    batch: Batch,
    row: number,
    name: string,
    label: Label | typeof UNUSABLE,
  ): label is Label {
    const fault = label === UNUSABLE ? undefined : this.builder?.targets.fault(label);
    if (label !== UNUSABLE && fault === undefined) return true;
    this.context.reject(batch, row, 'bad_label', labelComplaint(name, fault));
    return false;
  }

  private hold(
    [features, , weight, cells]: WaitingRow,
    label: Label,
    late: boolean,
    row: number | undefined,
  ): Verdict | undefined {
    const held: Undecided = {
      features,
      label,
      weight,
      late,
      ...(row !== undefined && { row }),
      ...(cells && { cells }),
    };
    this.state.undecided.push(held);
    return this.verdict(false);
  }

  /** Where labels are few and far between, the held rows go without predictions, and so are not judged. */
  private limitWithheld(row: number): void {
    const { undecided } = this.state;
    if (row - (undecided.at(0)?.row ?? row) < MOST_WITHHELD) return;
    undecided.forEach((held, i) => (undecided[i] = { ...held, late: true }));
  }
}
