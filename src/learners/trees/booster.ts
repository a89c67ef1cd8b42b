// Gradient boosting over a set of rows that may change between one tree and the next.
import { loadRow, unloadRow } from '../../learning/dense-row.js';
import type { LabelledColumns } from '../../learning/row-buffer.js';
import type { Random } from '../../util/random.js';
import { BinnedRows, type BinPlan } from './binned-rows.js';
import { type Boosted, type BoostedTree, putTree, sumTrees, type Trend } from './boosted-model.js';
import type { BoostingSettings } from './boosting-settings.js';
import { type GradientCut, type GradientNode, GradientSplits } from './gradient-splits.js';
import { growTree } from './grow.js';
import type { Objective, Scored } from './objectives.js';

/**
 * Holds labelled rows in slots, with what the model's trees add up to for each, and grows the model
 * a tree at a time. It is made anew when the bins or the number of margins change.
 */
export class Booster implements Scored {
  readonly width: number;
  readonly margins: Float64Array;
  readonly targets: Float64Array;
  readonly weights: Float64Array;
  readonly gradients: Float64Array;
  readonly hessians: Float64Array;
  /** The trees' sums for the row that was last set. */
  readonly sums: Float64Array;
  private readonly rows: BinnedRows;
  private readonly splits: GradientSplits;
  /** For each tree, the leaf of each slot, so that a tree can be taken out without being run. */
  private readonly leaves: Uint8Array[];
  private readonly features: Float32Array;
  /** For each slot, the latest label less the trend's center. */
  private readonly along: Float64Array;
  private readonly pairs: Float64Array;
  private readonly order: Int32Array;

  constructor(
    private readonly model: Boosted,
    readonly plan: BinPlan,
    private readonly slots: number,
    targetSize: number,
    private readonly objective: Objective,
    private readonly settings: BoostingSettings,
  ) {
    const width = (this.width = model.base.length);
    model.features = Math.max(model.features, (plan.features.at(-1) ?? 0) + 1);
    this.margins = new Float64Array(slots * width);
    this.gradients = new Float64Array(slots * width);
    this.hessians = new Float64Array(slots * width);
    this.targets = new Float64Array(slots * targetSize);
    this.weights = new Float64Array(slots);
    this.sums = new Float64Array(width);
    this.rows = new BinnedRows(plan, slots);
    this.splits = new GradientSplits(this.rows);
    this.leaves = model.trees.map(() => new Uint8Array(slots));
    this.features = new Float32Array(model.features);
    this.along = new Float64Array(model.trend ? slots : 0);
    this.pairs = new Float64Array(2 * slots);
    this.order = new Int32Array(slots);
  }

  /** Puts a row in a slot. */
  set(slot: number, from: LabelledColumns, row: number, latest: number): void {
    const { features, sums, width } = this;
    const { targetSize } = from;
    const [input] = from.features;
    loadRow(input, row, features);
    sumTrees(this.model, features, latest, sums, this.leaves, slot);
    this.rows.set(slot, input, row, features);
    const { trend } = this.model;
    if (trend) this.along[slot] = latest - trend.center || 0;
    unloadRow(input, row, features);
    for (let k = 0; k < width; k++) this.margins[slot * width + k] = sums[k];
    for (let i = 0; i < targetSize; i++)
      this.targets[slot * targetSize + i] = from.targets[row * targetSize + i];
    this.weights[slot] = from.weights ? from.weights[row] : 1;
  }

  /** The mean of the features that the rows in some slots have. */
  entriesPerRow(slots: Int32Array): number {
    let sum = 0;
    for (let i = 0; i < slots.length; i++) sum += this.rows.counts[slots[i]];
    return sum / slots.length;
  }

  /**
   * How much larger the trees' sums should be to fit some slots best, as a gradient and a hessian.
   * For rows that no tree has seen, that tells whether the model is too timid or too bold.
   */
  slope(slots: Int32Array): [gradient: number, hessian: number] {
    const { width, margins, gradients, hessians } = this;
    this.objective.differentiate(this, slots, this.model.base);
    let gradient = 0;
    let hessian = 0;
    for (const slot of slots)
      for (let at = slot * width; at < (slot + 1) * width; at++) {
        gradient += gradients[at] * margins[at];
        hessian += hessians[at] * margins[at] * margins[at];
      }
    return [gradient, hessian];
  }

  /** Grows tree `index` on some slots, in place of the one that was there, from what the others leave unexplained. */
  grow(index: number, slots: Int32Array, rate: number, random: Random): void {
    const { model, settings, objective, splits } = this;
    const leaves = (this.leaves[index] ??= new Uint8Array(this.slots));
    if (index < model.trees.length) this.shift(model.trees[index], leaves, slots, -1);
    objective.differentiate(this, slots, model.base);
    if (model.trend) this.fitTrend(model.trend, slots);

    let weight = 0;
    for (let i = 0; i < slots.length; i++) weight += this.weights[slots[i]];
    const unit = objective.unit * (weight / slots.length || 1);
    const limits = { least: settings.minLeafWeight * unit, penalty: settings.l2 * unit };
    const totals = new Float64Array(2 * this.width);
    const { tree } = growTree<GradientNode, GradientCut>(
      {
        best: (node) => splits.best(node, limits),
        divide: (node, cut) => splits.divide(node, cut),
        leaf: (node, values) => this.leaf(node, values, leaves, totals, rate, limits.penalty),
      },
      this.root(slots, random),
      settings,
    );
    const grown = {
      nodes: tree.nodes,
      values: tree.values,
      width: this.width,
    };
    putTree(model, index, grown);
    this.shift(grown, leaves, slots, 1);
    for (let k = 0; k < this.width; k++)
      model.base[k] += (1 - rate) * this.step(totals[2 * k + 1], totals[2 * k] + limits.penalty);
  }

  /** The slope is not held back as trees are, so it comes to explain all that a line can. It stays from 0 to 1. */
  private fitTrend(trend: Trend, slots: Int32Array): void {
    const { along, gradients, hessians, margins } = this;
    let gradient = 0;
    let hessian = 0;
    for (let i = 0; i < slots.length; i++) {
      gradient += gradients[slots[i]] * along[slots[i]];
      hessian += hessians[slots[i]] * along[slots[i]] * along[slots[i]];
    }
    const step = Math.max(-trend.slope, Math.min(1 - trend.slope, this.step(gradient, hessian)));
    trend.slope += step;
    for (let i = 0; i < slots.length; i++) {
      margins[slots[i]] += step * along[slots[i]];
      gradients[slots[i]] -= hessians[slots[i]] * step * along[slots[i]];
    }
  }

  /**
   * Samples the rows that choose the cuts. With several margins, one tree serves all: its cuts
   * follow a sum of their gradients with random signs, and each leaf then has a step for each.
   */
  private root(slots: Int32Array, random: Random): GradientNode {
    const { width, gradients, hessians, pairs, order } = this;
    const signs = Float64Array.from({ length: width }, () => (random.next() < 0.5 ? -1 : 1));
    const share = this.settings.subsample;
    let sampled = 0;
    let others = slots.length;
    for (let i = 0; i < slots.length; i++) {
      const slot = slots[i];
      if (random.next() >= share) {
        order[--others] = slot;
        continue;
      }
      order[sampled++] = slot;
      let hessian = 0;
      let gradient = 0;
      for (let k = 0; k < width; k++) {
        hessian += hessians[slot * width + k];
        gradient += signs[k] * gradients[slot * width + k];
      }
      pairs[2 * slot] = hessian;
      pairs[2 * slot + 1] = gradient;
    }
    return this.splits.root(
      order.subarray(0, sampled),
      order.subarray(sampled, slots.length),
      pairs,
    );
  }

  private leaf(
    { sampled, others }: GradientNode,
    values: number[],
    leaves: Uint8Array,
    totals: Float64Array,
    rate: number,
    penalty: number,
  ): void {
    const { width, gradients, hessians } = this;
    const leaf = values.length / width;
    for (let k = 0; k < width; k++) {
      let hessian = 0;
      let gradient = 0;
      for (const slots of [sampled, others])
        for (let i = 0; i < slots.length; i++) {
          leaves[slots[i]] = leaf;
          hessian += hessians[slots[i] * width + k];
          gradient += gradients[slots[i] * width + k];
        }
      totals[2 * k] += hessian;
      totals[2 * k + 1] += gradient;
      values.push(rate * this.step(gradient, hessian + penalty));
    }
  }

  /** Newton's. */
  private step(gradient: number, hessian: number): number {
    const { maxStep } = this.objective;
    return hessian > 0 ? Math.max(-maxStep, Math.min(maxStep, gradient / hessian)) : 0;
  }

  private shift(
    { values, width: own }: BoostedTree,
    leaves: Uint8Array,
    slots: Int32Array,
    sign: number,
  ): void {
    const { margins, width } = this;
    for (let k = 0; k < own; k++)
      for (let i = 0; i < slots.length; i++)
        margins[slots[i] * width + k] += sign * values[leaves[slots[i]] * own + k];
  }
}
