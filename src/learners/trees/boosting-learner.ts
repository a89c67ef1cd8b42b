import { loadRow, unloadRow } from '../../learning/dense-row.js';
import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import type {
  LabelledRows,
  Learner,
  LearnerContext,
  Predictions,
  Rows,
} from '../../learning/learner.js';
import type { LabelledColumns } from '../../learning/row-buffer.js';
import { RowWindow, type WindowColumns } from '../../learning/row-window.js';
import { PredictionBuffer } from '../../learning/runs.js';
import { neverDiverges } from '../../learning/snapshot-recovery.js';
import { Random } from '../../util/random.js';
import { type BinPlan, planBins } from './binned-rows.js';
import { type Boosted, emptyModel, isAstray, sumTrees } from './boosted-model.js';
import { Booster } from './booster.js';
import type { BoostingSettings } from './boosting-settings.js';
import { type Objective, OBJECTIVES } from './objectives.js';
import { checkOneInput } from './tree.js';

/** The most margins that a window holds, so that many classes make it shorter. */
const MAX_MARGINS = 1 << 18;
/** A row with more features and margins than this makes trees rarer in proportion. */
const USUAL_ROW = 32;
/** Up to this many rows, trees are grown at full pace whatever they add. After that, a share this large earns it. */
const PACE = { afterRows: 20_000, fullShare: 0.4, slowest: 8 } as const;
/** The bounds of the learning rate, and how far the rows of one window can move its logarithm. */
const RATE = { least: 0.02, most: 0.6, gain: 5 } as const;

/** Up to so many, a class is taken in just after the row that brings it. Later ones wait for the next tree, as it takes a pass over the window. */
const FEW_CLASSES = 32;
/** The rows that a trend's slope needs. */
const TREND_ROWS = 30;

/** What a version holds. */
export interface BoostedModel extends Boosted {
  readonly settings: BoostingSettings;
  /** The rows that the latest tree was grown on. */
  readonly rows: number;
  readonly rate: number;
}

interface Progress {
  /** The rows so far. A row's slot is its number, modulo the window's length. */
  seen: number;
  /** The counts of rows at which the next tree is due, the latest was grown, and bins are next chosen. */
  growAt: number;
  grownAt: number;
  planAt: number;
  /** The rows between one choice of bins and the next. It starts small again after a change. */
  planEvery: number;
  /** The tree that is replaced next. */
  next: number;
  rows: number;
  rate: number;
  share: number;
}

interface BoostedState {
  readonly model: Boosted;
  readonly progress: Progress;
  readonly window: WindowColumns;
  readonly latest: Float64Array;
  readonly random: Int32Array;
  readonly plan: BinPlan | null;
  /** Of the window's rows, oldest first. Summed anew, they could differ in the last bit. */
  readonly margins: Float64Array;
}

/** The running learner. It keeps the window, and says when each tree is grown. */
export class BoostingLearner implements Learner<BoostedState> {
  readonly engine = 'trees';
  readonly recovery = neverDiverges(this);
  private model: Boosted = emptyModel();
  private progress: Progress;
  private booster?: Booster;
  private readonly objective: Objective;
  private readonly window: RowWindow;
  /** For a regression, the latest label before each of the window's rows, by the row's number in a ring. */
  private readonly latest: Float64Array;
  private readonly random: Random;
  private readonly result = new PredictionBuffer();
  private features = new Float32Array(0);
  private slots = new Int32Array(0);
  private toldOfDropped = false;

  constructor(
    private readonly settings: BoostingSettings,
    private readonly context: LearnerContext,
  ) {
    checkOneInput('Boosted trees', context.layout);
    this.objective = OBJECTIVES[context.task];
    this.window = new RowWindow(context.layout, settings.window);
    this.latest = new Float64Array(context.task === 'regression' ? settings.window : 0);
    this.random = new Random(settings.seed);
    this.progress = {
      seen: 0,
      growAt: 1,
      grownAt: 0,
      planAt: 0,
      planEvery: 1,
      next: 0,
      rows: 0,
      rate: settings.learningRate,
      share: 1,
    };
  }

  predict(rows: Rows): Predictions {
    this.result.reset(rows.end - rows.start, rows.classes.length || this.model.base.length || 1);
    this.predictInto(rows, rows.start, rows.end);
    return this.result;
  }

  learn(run: LabelledRows): Predictions {
    const { progress, window } = this;
    const width = this.objective.widthOf(run.classes.length, run.targetSize);
    this.result.reset(run.end - run.start, run.classes.length || run.targetSize);
    for (let start = run.start; start < run.end;) {
      if (width > this.model.base.length && width <= FEW_CLASSES && this.booster)
        progress.growAt = progress.seen + 1;
      const end = Math.min(run.end, start + progress.growAt - progress.seen);
      const { booster } = this;
      if (!booster && !run.tested) this.predictInto(run, start, end);
      for (let row = start, number = progress.seen; row < end; row++, number++) {
        const latest = run.latest?.[row] ?? NaN;
        if (this.latest.length > 0) this.latest[number % this.latest.length] = latest;
        booster?.set(number % this.capacity, run, row, latest);
        if (booster && !run.tested) this.write(booster.sums, row - run.start);
      }
      window.append(run, start, end);
      window.keep(this.capacity);
      if ((progress.seen += end - start) === progress.growAt) this.grow(width);
      start = end;
    }
    return this.result;
  }

  async fit(rows: LabelledRows, signal: AbortSignal): Promise<void> {
    const { settings, progress } = this;
    const { start, end } = rows;
    this.model = emptyModel();
    this.widen(this.objective.widthOf(rows.classes.length, rows.targetSize), rows, start, end);
    const booster = new Booster(
      this.model,
      this.plan(rows, start, end),
      end - start,
      rows.targetSize,
      this.objective,
      settings,
    );
    const slots = Int32Array.from({ length: end - start }, (_, slot) => slot);
    for (const slot of slots) booster.set(slot, rows, start + slot, NaN);
    for (let index = 0; index < settings.numTrees; index++) {
      booster.grow(index, slots, settings.learningRate, this.random);
      await yieldToEventLoop();
      signal.throwIfAborted();
    }
    progress.rows = end - start;
    this.importModel(this.exportModel());
  }

  adapt(rowsSince: number): void {
    const { progress } = this;
    if (!this.booster) return;
    this.window.keep(Math.max(1, rowsSince));
    progress.growAt = progress.planAt = progress.seen + 1;
    progress.planEvery = 1;
  }

  pace(share: number): void {
    this.progress.share = share;
  }

  exportModel(): BoostedModel {
    const { rows, rate } = this.progress;
    return { ...this.model, settings: this.settings, rows, rate };
  }

  /** The trees stay as they are until the window has as many rows as they were grown on. */
  importModel({ base, trees, trend, features, rows, rate }: BoostedModel): void {
    this.model = { base: base.slice(), trees: [...trees], trend: trend && { ...trend }, features };
    this.booster = undefined;
    this.window.keep(0);
    const { seen } = this.progress;
    const growAt = seen + Math.max(1, Math.min(rows, this.capacity));
    Object.assign(this.progress, { growAt, grownAt: growAt, planAt: 0, next: 0, rows, rate });
  }

  snapshot(): BoostedState {
    const { model, progress, window, booster } = this;
    const width = booster?.width ?? 0;
    const margins = new Float64Array(window.size * width);
    for (let i = 0; i < margins.length; i++) margins[i] = booster!.margins[this.marginAt(i)];
    return {
      model,
      progress,
      window: window.columns(),
      latest: this.latest.subarray(0, progress.seen),
      random: this.random.state,
      plan: booster?.plan ?? null,
      margins,
    };
  }

  restore({ model, progress, window, latest, random, plan, margins }: BoostedState): void {
    this.model = model;
    this.progress = progress;
    this.window.restoreColumns(window);
    this.latest.set(latest);
    this.random.state.set(random);
    const booster = (this.booster = plan ? this.boosterFor(plan) : undefined);
    for (let i = 0; i < margins.length; i++) booster!.margins[this.marginAt(i)] = margins[i];
  }

  /** The most rows in the window. */
  private get capacity(): number {
    return Math.min(this.settings.window, Math.ceil(MAX_MARGINS / this.model.base.length));
  }

  /** Where the booster has the window's `i`th margin. */
  private marginAt(i: number): number {
    const { width } = this.booster!;
    return ((this.progress.seen - this.window.size) * width + i) % (this.capacity * width);
  }

  private predictInto(rows: Rows, start: number, end: number): void {
    const { base } = this.model;
    if (base.length === 0) return void this.result.clear(start - rows.start, end - start);
    if (this.features.length !== this.model.features)
      this.features = new Float32Array(this.model.features);
    const sums = new Float64Array(base.length);
    for (let row = start; row < end; row++) {
      loadRow(rows.features[0], row, this.features);
      sumTrees(this.model, this.features, rows.latest?.[row] ?? NaN, sums);
      unloadRow(rows.features[0], row, this.features);
      this.write(sums, row - rows.start);
    }
  }

  private write(sums: Float64Array, row: number): void {
    const { base } = this.model;
    const { values, width } = this.result;
    for (let k = 0; k < base.length; k++) sums[k] += base[k];
    this.objective.link(sums, base.length, values, row * width, width);
  }

  /** Replaces one tree, and says when the next is due. */
  private grow(width: number): void {
    const { progress, window, settings } = this;
    const idleness =
      progress.seen < PACE.afterRows
        ? 1
        : Math.max(1, Math.min(PACE.slowest, (PACE.fullShare / progress.share) ** 2));
    if (width > this.model.base.length || progress.seen >= progress.planAt) {
      const { targets, rows } = window.buffer;
      const labels = targets.subarray(window.oldest * width, rows * width);
      if (this.context.task === 'regression' && isAstray(this.model, labels))
        this.model = emptyModel();
      const isWider = width > this.model.base.length;
      this.widen(width, window.buffer, window.oldest, window.buffer.rows);
      window.keep(this.capacity);
      if (window.size >= TREND_ROWS && !Number.isNaN(this.latestBefore(progress.seen - 1)))
        this.model.trend ??= { center: this.model.base[0], slope: 0 };
      this.booster = this.boosterFor(this.plan(window.buffer, window.oldest, window.buffer.rows));
      const soon = Math.ceil(window.size / 8);
      progress.planEvery = Math.min(
        2 * this.capacity,
        isWider ? soon : Math.max(soon, 2 * progress.planEvery),
      );
      progress.planAt = progress.seen + progress.planEvery * idleness;
    }
    const booster = this.booster!;
    const unseen = Math.min(window.size, progress.seen - progress.grownAt);
    if (unseen > 0) this.tune(booster.slope(this.latestSlots(unseen)), unseen / window.size);
    const slots = this.latestSlots(window.size);
    const index =
      this.model.trees.length < settings.numTrees ? this.model.trees.length : progress.next;
    booster.grow(index, slots, progress.rate, this.random);
    progress.next = (index + 1) % settings.numTrees;
    progress.rows = window.size;

    const cost = Math.max(1, (booster.entriesPerRow(slots) + 4 * (width - 1)) / USUAL_ROW);
    progress.grownAt = progress.seen;
    progress.growAt =
      progress.seen + Math.ceil((cost * idleness * window.size) / settings.treesPerWindow);
  }

  /**
   * The rate is what holds the trees back from fitting noise, so it follows rows that they have not
   * seen: it rises while bolder predictions would have been better, and falls while they would not.
   */
  private tune([gradient, hessian]: [number, number], part: number): void {
    const { progress } = this;
    if (!(hessian > 0) || this.model.trees.length < this.settings.numTrees) return;
    const error = Math.max(-1, Math.min(1, gradient / hessian));
    progress.rate = Math.max(
      RATE.least,
      Math.min(RATE.most, progress.rate * Math.exp(RATE.gain * part * error)),
    );
  }

  /** Gives the model so many margins. A regression starts from its median, and a new class from its share of the rows. */
  private widen(width: number, { targets }: LabelledColumns, start: number, end: number): void {
    const { base: old } = this.model;
    this.model.base = Float64Array.from({ length: Math.max(width, old.length) }, (_, k) => {
      if (k < old.length) return old[k];
      if (this.context.task === 'classification')
        return k < 2 || old.length === 0 ? 0 : Math.max(0, ...old) - Math.log(end - start);
      const labels = Float64Array.from(
        { length: end - start },
        (_, i) => targets[(start + i) * width + k],
      );
      return labels.sort()[labels.length >> 1];
    });
  }

  private plan({ features }: LabelledColumns, start: number, end: number): BinPlan {
    const plan = planBins(features[0], start, end, this.settings);
    if (plan.dropped > 0 && !this.toldOfDropped)
      this.context.log.info(
        `Boosted trees use only the ${plan.features.length} features that are most often not zero. To use more, give boostedTrees({ maxFeatures }).`,
      );
    this.toldOfDropped ||= plan.dropped > 0;
    return plan;
  }

  private boosterFor(plan: BinPlan): Booster {
    const { buffer, oldest } = this.window;
    const { capacity } = this;
    const booster = new Booster(
      this.model,
      plan,
      capacity,
      buffer.targetSize,
      this.objective,
      this.settings,
    );
    const first = this.progress.seen - buffer.rows;
    for (let row = oldest; row < buffer.rows; row++)
      booster.set((first + row) % capacity, buffer, row, this.latestBefore(first + row));
    return booster;
  }

  private latestBefore(row: number): number {
    return this.latest.length > 0 ? this.latest[row % this.latest.length] : NaN;
  }

  /** Valid until the next call. */
  private latestSlots(count: number): Int32Array {
    const { capacity } = this;
    if (this.slots.length < count) this.slots = new Int32Array(capacity);
    const { slots } = this;
    for (let i = 0, slot = (this.progress.seen - count) % capacity; i < count; i++, slot++)
      slots[i] = slot < capacity ? slot : slot - capacity;
    return slots.subarray(0, count);
  }
}
