import type { Batch } from '../batch/batch.js';
import { columnNamed, findColumn, withoutNamed } from '../batch/find.js';
import type { Labels } from '../batch/labels.js';
import type { Reading } from '../batch/reading.js';
import type { Logger } from '../log.js';
import { checkLayout, featuresOf } from './inputs.js';
import { LabelCheck } from './label-check.js';
import { LabelWatch } from './label-watch.js';
import { type Layout, layoutOf } from './row-buffer.js';
import type { Columns } from './run-builder.js';
import type { TrainerSettings } from './settings.js';
import type { TrainerState } from './trainer-state.js';

type InputState = Pick<
  TrainerState,
  'layout' | 'labelName' | 'labelSeen' | 'hasLateLabels' | 'reading'
>;

/** Finds the features and the labels in a trainer's batches, checks them, and remembers what they are like. */
export class TrainerInput {
  /** Null until there has been a row. */
  layout: Layout | null = null;
  /** As the rows spell it. */
  labelName: string;
  hasLateLabels = false;
  /** These two are of the latest batch that had any. */
  reading?: Reading;
  features: Columns['features'] = [];
  readonly labelCheck: LabelCheck;
  private readonly watch: LabelWatch;
  private weightChecked = false;

  constructor(
    private readonly settings: TrainerSettings,
    /** Whether some learner reads more of a row than its features. */
    readonly readsCells: boolean,
    private readonly log: Logger,
  ) {
    this.labelName = settings.labelCol;
    this.watch = new LabelWatch(settings.labelCol, log);
    this.labelCheck = new LabelCheck(log, settings.task === 'auto');
  }

  /** The batch must have rows, unless there is a `layout` already. */
  read(batch: Batch): { columns: Columns; labels: Labels | undefined } {
    const { featuresCols, labelCol } = this.settings;
    const features = batch.numRows > 0 ? featuresOf(batch, featuresCols) : [];
    if (batch.numRows > 0) {
      checkLayout((this.layout ??= layoutOf(features)), features, featuresCols);
      this.checkWeights(batch);
      this.features = features;
    }
    this.reading = batch.origin?.reading ?? this.reading;
    const labels = this.labelsOf(batch);
    this.hasLateLabels ||= labels?.late !== undefined;
    if (labels) this.labelCheck.cells(labels);
    const rows = this.readsCells && !batch.labels ? withoutNamed(batch, [labelCol]) : batch;
    return { columns: { batch: rows, features }, labels };
  }

  /** Call when the input has ended. It throws if no row had the label's column. */
  end(): void {
    this.watch.end();
  }

  snapshot(): InputState {
    const { layout, labelName, hasLateLabels, reading } = this;
    const labelSeen = this.watch.seen;
    return { layout, labelName, labelSeen, hasLateLabels, ...(reading && { reading }) };
  }

  restore(state: InputState): void {
    this.layout = state.layout;
    this.labelName = state.labelName;
    this.watch.seen = state.labelSeen;
    this.hasLateLabels = state.hasLateLabels ?? false;
    this.reading = state.reading;
  }

  private checkWeights(batch: Batch): void {
    const { weightCol } = this.settings;
    if (this.weightChecked || weightCol === undefined) return;
    this.weightChecked = true;
    if (!columnNamed(batch, weightCol))
      this.log.warn(
        `The first rows have no "${weightCol}", so they weigh 1. Check --weight.`,
        'absent_column',
      );
  }

  private labelsOf(batch: Batch): Labels | undefined {
    // Labels that are never learned need not wait for their time, nor be there at all.
    if (this.settings.task === 'anomaly') {
      const {
        name = this.labelName,
        values = { kind: 'number', values: new Float64Array(batch.numRows).fill(NaN) } as const,
      } = batch.labels ?? {};
      return { name: (this.labelName = name), values };
    }
    if (batch.labels) {
      this.labelName = batch.labels.name;
      return batch.labels;
    }
    const { labelCol } = this.settings;
    const values = columnNamed(batch, labelCol);
    this.watch.observe(batch, values !== undefined);
    return values && { name: findColumn(batch, labelCol) ?? labelCol, values };
  }
}
