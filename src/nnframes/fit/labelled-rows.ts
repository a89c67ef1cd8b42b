// Reads a data frame's labelled rows, through an estimator's preprocessing, for any kind of learner.
import type { Batch } from '../../batch/batch.js';
import { columnNamed, withoutNamed } from '../../batch/find.js';
import type { Reading } from '../../batch/reading.js';
import { InputError } from '../../errors.js';
import { applying, BATCHES, checkFrame, type DataFrame } from '../../frames/data-frame.js';
import { Pass, through } from '../../frames/pass.js';
import { type Reference, TypicalRow } from '../../learning/explain/typical-row.js';
import { inferTask } from '../../learning/infer-task.js';
import { checkLayout, featuresOf } from '../../learning/inputs.js';
import { labelReader, UNUSABLE } from '../../learning/label-values.js';
import { LabelWatch } from '../../learning/label-watch.js';
import type { LabelledRows, Learner, LearnerContext } from '../../learning/learner.js';
import { type Layout, layoutOf } from '../../learning/row-buffer.js';
import { weightReader } from '../../learning/row-weights.js';
import {
  type Label,
  labelComplaint,
  NO_LABEL,
  targetOf,
  type Targets,
} from '../../learning/targets.js';
import { TASKS } from '../../learning/tasks.js';
import { silentLogger } from '../../log.js';
import type { AnyTask } from '../../stats/report.js';
import { describeDeadLetter } from '../../runtime/dead-letters.js';
import { startingFrom } from '../../runtime/registry.js';
import type { Learning } from '../learning-params.js';
import { type SamplingDefinition, toTensors } from '../to-tensors.js';

/** The first row that it reads settles the layout, and so the learner, which it creates. */
export class LabelledRowReader<Kind extends Learner> {
  sampling: SamplingDefinition;
  labelCol: string;
  /** The table's typical row, once it has been read. */
  reference?: Reference;
  /** What the source knows of the rows that are learned. */
  reading?: Reading;
  ready?: { readonly layout: Layout; readonly learner: Kind; readonly targets: Targets };

  constructor(
    private readonly learning: Learning,
    private readonly task: AnyTask,
    private readonly create: (context: LearnerContext) => Promise<Kind>,
  ) {
    this.sampling = learning.sampling;
    this.labelCol = learning.settings.labelCol;
  }

  /**
   * Gives a run for each batch, whose weights leave out those of classes. Rows to learn from get
   * draws for random preprocessing, which go on from those of the last call.
   */
  async *read(
    frame: DataFrame,
    pass: Pass,
    purpose: 'learn' | 'validate',
  ): AsyncGenerator<LabelledRows> {
    const { sampling } = this;
    const keep = (state: Uint8Array | undefined): void =>
      void (this.sampling = startingFrom(sampling, state));
    const batches = through(
      preprocessed(frame, this.learning)[BATCHES](pass),
      purpose === 'learn' ? sampling : startingFrom(withoutDraws(sampling), sampling.initialState),
      pass,
      true,
      purpose === 'learn' ? keep : undefined,
    );
    const watch = new LabelWatch(this.learning.settings.labelCol);
    const isFirst = purpose === 'learn' && !this.reference;
    const typical = isFirst
      ? TypicalRow.ofTable(TASKS[this.task], !this.learning.candidate.learner.features)
      : undefined;
    let hasRows = false;
    for await (const batch of batches) {
      pass.signal.throwIfAborted();
      const { reading } = batch.origin ?? {};
      if (purpose === 'learn' && reading && !reading.isUntyped) this.reading = reading;
      const run = batch.numRows > 0 ? await this.runOf(batch, watch, pass, typical) : undefined;
      if (run) yield run;
      hasRows ||= run !== undefined;
    }
    watch.end();
    if (typical) this.reference = typical.reference;
    if (!hasRows) throw nothingTo(purpose === 'learn' ? 'learn from' : 'validate with', pass);
  }

  private async runOf(
    given: Batch,
    watch: LabelWatch,
    pass: Pass,
    typical: TypicalRow | undefined,
  ): Promise<LabelledRows | undefined> {
    const { settings, candidate } = this.learning;
    const { featuresCols, labelCol, weightCol } = settings;
    const all = featuresOf(given, featuresCols);
    if (!this.ready) {
      const { task } = this;
      const layout = layoutOf(all);
      const learner = await this.create({ task, layout, log: pass.log } as LearnerContext);
      const targets = TASKS[task].targets({
        ...settings,
        outputs: learner.outputs,
        ownLoss: candidate.ownLoss,
      });
      this.ready = { layout, learner, targets };
    }
    const { layout, targets } = this.ready;
    checkLayout(layout, all, featuresCols);
    const read = TASKS[this.task].isUnsupervised ? () => NO_LABEL : labelsIn(given, labelCol);
    watch.observe(given, read !== undefined);
    this.labelCol = given.labels?.name ?? this.labelCol;
    const context = pass.context();
    const weightAt = weightReader(given, weightCol, context);
    const values: number[] = [];
    const weights: number[] = [];
    const batch = given.filter((row) => {
      const label = read?.(row) ?? null;
      if (label === null) return false;
      const fault = label === UNUSABLE ? undefined : targets.fault(label);
      if (label === UNUSABLE || fault) {
        context.reject(given, row, 'bad_label', labelComplaint(this.labelCol, fault));
        return false;
      }
      const weight = weightAt(row);
      if (Number.isNaN(weight)) return false;
      for (const value of targetOf(targets, label, this.labelCol)) values.push(value);
      weights.push(weight);
      return true;
    });
    const end = batch.numRows;
    if (end === 0) return undefined;
    const run = {
      batch: batch.labels ? batch : withoutNamed(batch, [labelCol]),
      features: end === given.numRows ? all : featuresOf(batch, featuresCols),
      start: 0,
      end,
      classes: targets.classes,
      tested: true,
      notes: undefined,
      targets: Float64Array.from(values),
      targetSize: values.length / end,
      weights: Float64Array.from(weights),
    };
    typical?.observe(run);
    return run;
  }
}

/** The usable labels of each batch. Faults are left for the pass that learns to report. */
export async function* labelsOf(frame: DataFrame, learning: Learning): AsyncGenerator<Label[]> {
  const rows = applying(preprocessed(frame, learning), learning.sampling, true);
  for await (const batch of rows[BATCHES](new Pass(silentLogger))) {
    const read = labelsIn(batch, learning.settings.labelCol);
    const labels = read ? Array.from({ length: batch.numRows }, (_, row) => read(row)) : [];
    yield labels.filter((label) => label !== null && label !== UNUSABLE);
  }
}

export async function taskOf(frame: DataFrame, learning: Learning): Promise<AnyTask> {
  const { task, labelCol: name } = learning.settings;
  if (task !== 'auto') return task;
  const labels: Label[] = [];
  for await (const some of labelsOf(frame, learning)) {
    for (const label of some) {
      labels.push(label);
      const verdict = inferTask(labels, false, { name });
      if (verdict) return verdict.task;
    }
  }
  return inferTask(labels, true, { name })!.task;
}

function preprocessed(frame: DataFrame, { before }: Learning): DataFrame {
  return before.reduce((rows, step) => applying(rows, step), checkFrame(frame));
}

/** Validation needs its labels converted, but its features as scoring would see them. */
function withoutDraws(sampling: SamplingDefinition): SamplingDefinition {
  return toTensors({ ...sampling.options, seed: undefined });
}

function nothingTo(purpose: string, { first, rejected }: Pass): InputError {
  const cause = first
    ? `${rejected} were rejected. The first was ${describeDeadLetter(first)}`
    : 'Give it some that have labels.';
  return new InputError(`The data frame has no rows to ${purpose}. ${cause}`);
}

export function labelsIn(batch: Batch, name: string): ReturnType<typeof labelReader> | undefined {
  const column = batch.labels?.values ?? columnNamed(batch, name);
  return column && labelReader(column);
}
