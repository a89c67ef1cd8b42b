import type { Batch } from '../../batch/batch.js';
import { columnNamed } from '../../batch/find.js';
import { InputError } from '../../errors.js';
import { applying, BATCHES, type DataFrame } from '../../frames/data-frame.js';
import { Pass, through } from '../../frames/pass.js';
import { type Engines, loadEngines } from '../../learning/engines.js';
import { type Example, featuresAt, type Layout, layoutOf } from '../../learning/examples.js';
import { inferTask } from '../../learning/infer-task.js';
import { checkLayout, featuresOf } from '../../learning/inputs.js';
import { labelReader, type LabelValue, UNUSABLE } from '../../learning/label-values.js';
import { LabelWatch } from '../../learning/label-watch.js';
import { weightReader } from '../../learning/row-weights.js';
import { labelComplaint, Targets } from '../../learning/targets.js';
import { silentLogger } from '../../log.js';
import type { Task } from '../../metrics/report.js';
import { describeDeadLetter } from '../../runtime/dead-letters.js';
import { startingFrom } from '../../runtime/registry.js';
import type { Random } from '../../util/random.js';
import type { Learning } from '../learning-params.js';
import { type SamplingDefinition, toTensors } from '../to-tensors.js';
import type { CacheLevel } from './cache-level.js';
import { createCache, type RowCache } from './cache.js';

/** A data frame's labelled rows as examples, in a cache. */
export class Samples {
  count = 0;
  private readonly cache: RowCache;
  private targetSize = 0;

  constructor(level: CacheLevel) {
    this.cache = createCache(level);
  }

  /** A target is kept as two float32 numbers that add up to it, since it may not be scaled yet. */
  add(features: readonly number[], target: readonly number[], weight: number): void {
    const row = new Float32Array(2 * target.length + features.length + 1);
    row[row.length - 1] = weight;
    target.forEach((value, i) => row.set([value, value - Math.fround(value)], 2 * i));
    row.set(features, 2 * (this.targetSize = target.length));
    this.cache.add(row);
    this.count++;
  }

  *shuffled(random: Random): Generator<Example> {
    const { targetSize } = this;
    for (const row of this.cache.shuffled(random)) {
      const target = Array.from({ length: targetSize }, (_, i) => row[2 * i] + row[2 * i + 1]);
      yield { features: row.subarray(2 * targetSize, -1), target, weight: row[row.length - 1] };
    }
  }

  async close(): Promise<void> {
    await this.cache.close();
  }
}

/** Reads data frames into samples. The first row that it reads settles the layout and the engine. */
export class SampleReader {
  sampling: SamplingDefinition;
  labelCol: string;
  ready?: { readonly layout: Layout; readonly engines: Engines; readonly targets: Targets };

  constructor(
    private readonly learning: Learning,
    private readonly task: Task,
  ) {
    [this.sampling, this.labelCol] = [learning.sampling, learning.settings.labelCol];
  }

  /** Rows to learn from get draws for random preprocessing, which go on from those of the last call. */
  async read(
    frame: DataFrame,
    level: CacheLevel,
    pass: Pass,
    purpose: 'learn' | 'validate',
  ): Promise<Samples> {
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
    const [samples, watch] = [new Samples(level), new LabelWatch(this.learning.settings.labelCol)];
    try {
      for await (const batch of batches) {
        pass.signal.throwIfAborted();
        if (batch.numRows > 0) await this.add(batch, samples, watch, pass);
      }
      watch.end();
      if (samples.count > 0) return samples;
      throw nothingTo(purpose === 'learn' ? 'learn from' : 'validate with', pass);
    } catch (error) {
      await samples.close();
      throw error;
    }
  }

  private async add(batch: Batch, samples: Samples, watch: LabelWatch, pass: Pass): Promise<void> {
    const { settings } = this.learning;
    const features = featuresOf(batch, settings.featuresCols);
    if (!this.ready) {
      const engines = await loadEngines(
        { ...settings, task: this.task },
        layoutOf(features),
        pass.log,
      );
      this.ready = {
        layout: layoutOf(features),
        engines,
        targets: new Targets(settings, this.task, engines.outputs),
      };
    }
    const { layout, targets } = this.ready;
    checkLayout(layout, features, settings.featuresCols);
    const read = labelsIn(batch, settings.labelCol);
    watch.observe(batch, read !== undefined);
    this.labelCol = batch.labels?.name ?? this.labelCol;
    const context = pass.context();
    const weightAt = weightReader(batch, settings.weightCol, context);
    for (let row = 0; read && row < batch.numRows; row++) {
      const label = read(row);
      if (label === null) continue;
      const fault = label === UNUSABLE ? undefined : targets.fault(label);
      if (label === UNUSABLE || fault)
        context.reject(batch, row, 'bad_label', labelComplaint(this.labelCol, fault));
      else {
        const weight = weightAt(row);
        if (weight >= 0)
          samples.add(featuresAt(features, row), targets.of(label, this.labelCol), weight);
      }
    }
  }
}

export async function taskOf(frame: DataFrame, learning: Learning): Promise<Task> {
  const { task, labelCol } = learning.settings;
  if (task !== 'auto') return task;
  const labels: LabelValue[] = [];
  for await (const batch of applying(preprocessed(frame, learning), learning.sampling, true)[
    BATCHES
  ](new Pass(silentLogger))) {
    const read = labelsIn(batch, labelCol);
    for (let row = 0; read && row < batch.numRows; row++) {
      const label = read(row);
      const verdict =
        label !== null && label !== UNUSABLE && labels.push(label) && inferTask(labels, false);
      if (verdict) return verdict.task;
    }
  }
  return inferTask(labels, true)!.task;
}

function preprocessed(frame: DataFrame, { before }: Learning): DataFrame {
  return before.reduce((rows, step) => applying(rows, step), frame);
}

/** Validation needs its labels converted, but its features as scoring would see them. */
function withoutDraws(sampling: SamplingDefinition): SamplingDefinition {
  return toTensors({ ...sampling.options, seed: undefined });
}

export function nothingTo(purpose: string, { first, rejected }: Pass): InputError {
  const cause = first
    ? `${rejected} were rejected. The first was ${describeDeadLetter(first)}`
    : 'Give it some that have labels.';
  return new InputError(`The data frame has no rows to ${purpose}. ${cause}`);
}

export function labelsIn(batch: Batch, name: string): ReturnType<typeof labelReader> | undefined {
  const column = batch.labels?.values ?? columnNamed(batch, name);
  return column && labelReader(column);
}
