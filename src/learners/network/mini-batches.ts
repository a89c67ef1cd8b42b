import type { Input } from '../../batch/column.js';
import type { Steps } from './engines/engine.js';
import { LabelScale } from '../../learning/label-scale.js';
import {
  type Example,
  type LabelledColumns,
  type Layout,
  RowBuffer,
} from '../../learning/row-buffer.js';
import { RowWindow, type WindowColumns } from '../../learning/row-window.js';
import { Random } from '../../util/random.js';
import { squaredLength } from './inputs.js';
import { LossLevel, type LossLevelState } from './loss-level.js';
import { type Scale, scaleOf } from './predictions.js';
import type { NetworkSettings } from './settings.js';
import { NetworkSpec } from './spec.js';
import type { NetworkTask } from './tasks.js';

/** The most steps in one call of an engine. */
export const MAX_STEPS = 256;

/** While the replay window refills, a step draws one row for every so many in it. */
const ROWS_PER_DRAW = 8;

export interface MiniBatchesState {
  /** The state of each `LabelScale`. */
  readonly targets: readonly Float64Array[];
  readonly random: Int32Array;
  /** Format 1 has examples. */
  readonly replay: WindowColumns | Example[];
  readonly isRefilling?: boolean;
  readonly level: LossLevelState;
}

/**
 * Makes new rows into the mini-batches of several steps: it adds replayed rows, scales the labels,
 * weighs the rows and sets each step's limit. Its public arrays describe the latest `prepare`.
 */
export class MiniBatches implements Steps {
  count = 0;
  readonly ends = new Int32Array(MAX_STEPS);
  readonly limits = new Float64Array(MAX_STEPS);
  /** The rows of all the steps are those of `features` from `first` on. Each step's new rows lead. */
  features: readonly Input[] = [];
  first = 0;
  /** Whether new rows for one more step follow, which is not to be taken since every label is an outlier. */
  skipsNext = false;
  /** For each step, what the labels were scaled by before its own were seen. */
  readonly scalesBefore: Scale[] = [];

  readonly random: Random;
  scales: LabelScale[] = [];
  level: LossLevel;
  private targetValues = new Float32Array(0);
  private targetWidth = 0;
  private weightValues = new Float32Array(0);
  private isWeighted = false;
  private readonly heaviest = new Float64Array(MAX_STEPS);
  private readonly replay: RowWindow;
  /** Set from a restart until the window has enough rows to be drawn from at the full rate. */
  private isRefilling = false;
  private readonly gathered: RowBuffer;
  private readonly drawn: Int32Array;
  private readonly scalesLabels: boolean;
  private readonly isRaw: boolean;
  /** What `rewind` needs. */
  private before?: Omit<MiniBatchesState, 'replay'>;

  constructor(
    private readonly settings: NetworkSettings,
    private readonly task: NetworkTask,
    layout: Layout,
  ) {
    this.random = new Random(settings.seed);
    this.replay = new RowWindow(layout, settings.replayWindow);
    this.gathered = new RowBuffer(layout);
    this.drawn = new Int32Array(Math.min(settings.replay, settings.replayWindow));
    this.scalesLabels = !task.givesClasses && settings.model instanceof NetworkSpec;
    this.isRaw = !task.givesClasses && !this.scalesLabels;
    this.level = new LossLevel(this.isRaw);
  }

  get rows(): number {
    return this.count > 0 ? this.ends[this.count - 1] : 0;
  }

  /** A loss that is a function takes its targets' shape from their length. */
  get targets(): Float32Array {
    const { targetValues } = this;
    return typeof this.settings.loss === 'function'
      ? targetValues.subarray(0, this.rows * this.targetWidth)
      : targetValues;
  }

  get rowWeights(): Float32Array | undefined {
    return this.isWeighted ? this.weightValues : undefined;
  }

  /** Prepares up to `steps` steps of `size` new rows each, from row `start` on, for a network of so many outputs. */
  prepare(
    source: LabelledColumns,
    start: number,
    size: number,
    steps: number,
    outputs: number,
  ): void {
    const { replay, optimizer } = this.settings;
    const { targetSize } = source;
    const changesState = replay > 0 || !this.task.givesClasses;
    this.before = steps > 1 && changesState ? copyOf(this.smallState()) : undefined;
    this.makeRoom(steps * (size + replay), targetSize, outputs);
    const rows = replay > 0 ? this.gathered.clear() : source;
    this.features = rows.features;
    this.first = replay > 0 ? 0 : start;
    this.isWeighted = optimizer.normalized === true;
    this.skipsNext = false;
    this.count = 0;
    for (let from = start, done = 0; this.count < steps; from += size) {
      if (this.scalesLabels) this.observeLabels(source, from, from + size, this.count);
      if (replay > 0) this.gather(source, from, from + size);
      if (this.scalesLabels && (this.skipsNext = this.areOutliers(source, from, from + size)))
        return;
      const end = replay > 0 ? this.gathered.rows : done + size;
      const heaviest = this.encode(rows, this.first + done, this.first + end, done, outputs);
      this.heaviest[this.count] = heaviest;
      this.limits[this.count] = this.level.next(
        source.targets,
        from * targetSize,
        (from + size) * targetSize,
        targetSize,
        heaviest,
      );
      this.ends[this.count++] = done = end;
    }
  }

  /**
   * Leaves the state as if only so many steps had been prepared, for when the last of those has
   * diverged. The replay window is left alone: a rollback empties it.
   */
  rewind(
    source: LabelledColumns,
    start: number,
    size: number,
    steps: number,
    classes: number,
  ): void {
    const { targets, targetSize } = source;
    if (this.before) {
      this.restoreSmall(this.before);
      this.level.setClasses(classes);
      for (let draws = this.ends[steps - 1] - steps * size; draws > 0; draws--) this.random.next();
    }
    for (let step = 0, from = start; step < steps; step++, from += size) {
      if (this.scalesLabels) this.observeLabels(source, from, from + size, step);
      this.level.next(
        targets,
        from * targetSize,
        (from + size) * targetSize,
        targetSize,
        this.heaviest[step],
      );
    }
  }

  /** The targets of rows that are only measured, as a step would get them. */
  targetsOf(source: LabelledColumns, start: number, end: number, outputs: number): Float32Array {
    this.makeRoom(end - start, source.targetSize, outputs);
    this.encode(source, start, end, 0, outputs);
    return this.targetValues.subarray(0, (end - start) * this.targetWidth);
  }

  /**
   * Forgets every row, for a network that has learned from others. Its first few new rows would be
   * drawn again and again, and undo some of that, so for a time it draws fewer.
   */
  restart(): void {
    this.replay.keep(0);
    this.isRefilling = this.settings.replay > 0;
  }

  /** Forgets all but the latest rows that it has for replay. */
  forget(keep: number): void {
    this.replay.keep(keep);
  }

  snapshot(): MiniBatchesState {
    return {
      ...this.smallState(),
      replay: this.replay.columns(),
      ...(this.isRefilling && { isRefilling: true }),
    };
  }

  restore(state: MiniBatchesState): void {
    this.restoreSmall(state);
    if (Array.isArray(state.replay)) this.replay.restoreExamples(state.replay);
    else this.replay.restoreColumns(state.replay);
    this.isRefilling = state.isRefilling ?? false;
  }

  private smallState(): Omit<MiniBatchesState, 'replay'> {
    const targets = this.scales.map(({ state }) => state);
    return { targets, random: this.random.state, level: this.level.state };
  }

  private restoreSmall({ targets, random, level }: Omit<MiniBatchesState, 'replay'>): void {
    this.scales = scaleOf(targets);
    this.random.state.set(random);
    this.level = new LossLevel(this.isRaw, level);
  }

  private makeRoom(rows: number, targetSize: number, outputs: number): void {
    const { loss = 'sparseCrossEntropy' } = this.settings;
    const isOneHot = this.task.givesClasses && loss !== 'sparseCrossEntropy';
    this.targetWidth = isOneHot ? outputs : targetSize;
    if (this.weightValues.length < rows) this.weightValues = new Float32Array(rows);
    if (this.targetValues.length < rows * this.targetWidth)
      this.targetValues = new Float32Array(rows * this.targetWidth);
  }

  private observeLabels(
    { targets, targetSize, weights }: LabelledColumns,
    start: number,
    end: number,
    step: number,
  ): void {
    const { scales } = this;
    // What is predicted for these rows must not be scaled by the labels that it is to be judged by.
    this.scalesBefore[step] = scales.map(({ mean, deviation }) => ({ mean, deviation }));
    for (let row = start; row < end; row++) {
      for (let i = 0; i < targetSize; i++) {
        scales[i] ??= new LabelScale();
        if (weights?.[row] !== 0) scales[i].add(targets[row * targetSize + i]);
      }
    }
  }

  /** Adds a step's new rows and then its replayed ones, which are drawn with replacement. */
  private gather(source: LabelledColumns, start: number, end: number): void {
    const { gathered, drawn, replay, random } = this;
    gathered.append(source, start, end);
    const { size, oldest, buffer } = replay;
    const { replay: most, replayWindow } = this.settings;
    this.isRefilling &&= size < Math.min(replayWindow, most * ROWS_PER_DRAW);
    const allowed = this.isRefilling ? Math.floor(size / ROWS_PER_DRAW) : size;
    const draws = Math.min(most, allowed);
    for (let i = 0; i < draws; i++) drawn[i] = oldest + random.below(size);
    gathered.gather(buffer, drawn, draws);
    let from = start;
    for (let row = start; this.scalesLabels && row < end; row++) {
      if (!this.areOutliers(source, row, row + 1)) continue;
      if (from < row) replay.append(source, from, row);
      from = row + 1;
    }
    if (from < end) replay.append(source, from, end);
  }

  /** Whether each of the rows has a label that is far from the others. A replayed one may have turned out to be a sentinel. */
  private areOutliers(
    { targets, targetSize }: LabelledColumns,
    start: number,
    end: number,
  ): boolean {
    const { scales } = this;
    for (let row = start; row < end; row++) {
      let i = 0;
      while (i < scales.length && !scales[i].isOutlier(targets[row * targetSize + i])) i++;
      if (i === scales.length) return false;
    }
    return true;
  }

  /** Writes the targets and weights of some rows, from place `to` on. Returns the greatest weight, or 1. */
  private encode(
    rows: LabelledColumns,
    start: number,
    end: number,
    to: number,
    outputs: number,
  ): number {
    const { targets, targetSize, weights } = rows;
    const { targetValues, targetWidth, weightValues, scales, scalesLabels } = this;
    const { normalized } = this.settings.optimizer;
    let heaviest = 1;
    for (let row = start; row < end; row++, to++) {
      if (targetWidth !== targetSize) {
        for (let i = 0; i < outputs; i++)
          targetValues[to * outputs + i] = Number(i === targets[row]);
      } else {
        for (let i = 0; i < targetSize; i++) {
          const value = targets[row * targetSize + i];
          targetValues[to * targetSize + i] =
            i < scales.length ? scales[i].standardize(value) : value;
        }
      }
      let weight = weights ? weights[row] : 1;
      if (scalesLabels && this.areOutliers(rows, row, row + 1)) weight = 0;
      if (weight !== 1) this.isWeighted = true;
      if (normalized)
        weight =
          (Math.min(weight, 2) * this.task.gain) / (1 + squaredLength(rows.features[0], row));
      weightValues[to] = weight;
      if (weightValues[to] > heaviest) heaviest = weightValues[to];
    }
    return heaviest;
  }
}

function copyOf({
  targets,
  random,
  level,
}: Omit<MiniBatchesState, 'replay'>): Omit<MiniBatchesState, 'replay'> {
  return {
    targets: targets.map((state) => state.slice()),
    random: random.slice(),
    level: { firstLoss: level.firstLoss, targets: level.targets.slice() },
  };
}
