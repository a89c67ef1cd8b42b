import { UsageError } from '../../errors.js';
import type {
  LabelledRows,
  Learner,
  LearnerContext,
  LearnerDefinition,
  Predictions,
  Rows,
} from '../../learning/learner.js';
import { registerLearner } from '../../learning/registry.js';
import { loadRow, unloadRow } from '../../learning/dense-row.js';
import { RowWindow, type WindowColumns } from '../../learning/row-window.js';
import { PredictionBuffer } from '../../learning/runs.js';
import { neverDiverges } from '../../learning/snapshot-recovery.js';
import { wholeNumber } from '../../util/check.js';
import { aName, checkOptions, countUpTo } from '../../util/options.js';
import { Random } from '../../util/random.js';
import {
  emptyForest,
  growTree,
  type IsolationForest,
  meanDepth,
  spreadSample,
} from './isolation-tree.js';
import { EXEMPLARS, type Neighbours, neighboursOf, remotenessOf } from './neighbours.js';
import { surpriseOf, type Tails, tailsOf } from './tails.js';

const TYPE = 'anomalyDetector';

/** Features from this index on are too many to keep statistics of, and count as never seen. */
const MOST_FEATURES = 1 << 18;
/** The rows before the first score. */
const LEAST_ROWS = 8;
/** The model is refreshed when this part of the window is new, and then this part of its trees is grown anew. */
const REFRESH = { rows: 1 / 4, trees: 1 / 8 } as const;
/** The rows that the measures are standardised by, at each refresh. */
const STANDARD_ROWS = 128;
/** Surprise is a poor guide among ordinary rows, so it counts only beyond this many deviations. */
const SURPRISING = 3;
/** The least deviation of each measure, for rows that are all much alike. */
const LEAST_DEVIATIONS = [0.01, 0.01, 0.5];

/** What `anomalyDetector` takes. */
export interface AnomalyDetectorOptions {
  /** Default `features`. */
  readonly featuresCol?: string;
  /** The latest rows, which say what is usual. Default 10,000. */
  readonly window?: number;
  /** Default 48. */
  readonly numTrees?: number;
  readonly seed?: number;
}

type Settings = Required<AnomalyDetectorOptions>;

interface Model {
  readonly settings: Settings;
  readonly forest: IsolationForest;
  /** Null until there have been enough rows. */
  tails: Tails | null;
  neighbours: Neighbours | null;
  /** The mean and the inverse deviation of each measure in turn. */
  standard: Float64Array;
  /** The raw scores of recent rows, ascending. */
  ranks: Float32Array;
}

interface State {
  readonly model: Model;
  readonly window: WindowColumns;
  readonly exemplars: WindowColumns;
  /** The raw scores that the window's rows got on arrival, in a ring. */
  readonly scores: Float32Array;
  readonly progress: { scored: number; untilRefresh: number; nextTree: number };
  readonly random: Int32Array;
}

/**
 * Learns what rows are usual, with no label. Each row gets an `anomaly` from 0 to 1 before it is
 * learned: the share of recent rows that were less odd, so 0.999 is one row in a thousand.
 *
 * @example
 * rows.pipe(autoFeatures({ ignore: ['id'] }), train(anomalyDetector()))
 */
export function anomalyDetector(options: AnomalyDetectorOptions = {}): LearnerDefinition {
  checkOptions(TYPE, options, {
    featuresCol: aName,
    window: countUpTo(1_000_000),
    numTrees: countUpTo(1000),
    seed: true,
  });
  const { featuresCol = 'features', window = 10_000, numTrees = 48, seed = 1 } = options;
  const settings = {
    featuresCol,
    window: wholeNumber(window, 'The window', 100),
    numTrees,
    seed: wholeNumber(seed, 'The seed', 0),
  };
  return {
    type: TYPE,
    options: settings,
    task: 'anomaly',
    features: [featuresCol],
    builtIn: true,
    seeded: (seed) => anomalyDetector({ ...settings, seed }),
    create: (context) => new AnomalyDetector(settings, context),
  };
}

registerLearner(TYPE, ({ settings }: Model) => anomalyDetector(settings));

/** A row's raw score adds three measures, each standardised: how soon isolation trees set it apart, how far it is from its neighbours, and how surprising its values are. */
class AnomalyDetector implements Learner<State> {
  readonly engine = 'anomaly';
  readonly recovery = neverDiverges(this);
  private model: Model;
  private scores: Float32Array;
  private progress = { scored: 0, untilRefresh: LEAST_ROWS, nextTree: 0 };
  private readonly window: RowWindow;
  private readonly exemplars: RowWindow;
  private readonly random: Random;
  private readonly result = new PredictionBuffer();
  private row = new Float32Array(0);
  /** The measures of the row that was last scored. */
  private readonly measures = new Float64Array(3);

  constructor(settings: Settings, { layout }: LearnerContext) {
    if (layout.length > 1)
      throw new UsageError(
        `${TYPE} reads one feature column, not ${layout.length}. Join them with assemble().`,
      );
    this.model = {
      settings,
      forest: emptyForest(settings.numTrees),
      tails: null,
      neighbours: null,
      standard: new Float64Array(6),
      ranks: new Float32Array(0),
    };
    this.scores = new Float32Array(settings.window);
    this.window = new RowWindow(layout, settings.window);
    this.exemplars = new RowWindow(layout, EXEMPLARS);
    this.random = new Random(settings.seed);
  }

  predict({ features: [input], start, end }: Rows): Predictions {
    const result = this.result.reset(end - start, 1);
    if (!this.model.tails) return result.clear(0, end - start);
    for (let row = start; row < end; row++)
      result.values[row - start] = quantileOf(this.model.ranks, this.rawScore(input, row));
    return result;
  }

  learn(run: LabelledRows): Predictions {
    const { progress, scores, window } = this;
    const [input] = run.features;
    const result = this.result.reset(run.end - run.start, 1);
    for (let start = run.start; start < run.end;) {
      const end = Math.min(run.end, start + progress.untilRefresh);
      if (!this.model.tails) result.clear(start - run.start, end - start);
      for (let row = start; this.model.tails && row < end; row++) {
        const score = (scores[progress.scored++ % scores.length] = this.rawScore(input, row));
        result.values[row - run.start] = quantileOf(this.model.ranks, score);
      }
      // The labels, which only judge, are not kept.
      window.append({ ...run, targetSize: 0, weights: undefined }, start, end);
      if ((progress.untilRefresh -= end - start) === 0) this.refresh(input.sources);
      start = end;
    }
    return result;
  }

  exportModel(): Model {
    return this.model;
  }

  /** It stays as it is until the window has as many rows as it has ranks. */
  importModel(model: Model): void {
    this.model = structuredClone(model);
    this.window.keep(0);
    this.exemplars.keep(0);
    this.progress = {
      scored: 0,
      untilRefresh: Math.max(LEAST_ROWS, model.ranks.length),
      nextTree: 0,
    };
  }

  snapshot(): State {
    const { model, progress } = this;
    return {
      model,
      window: this.window.columns(),
      exemplars: this.exemplars.columns(),
      scores: this.scores.subarray(0, progress.scored),
      progress,
      random: this.random.state,
    };
  }

  restore({ model, window, exemplars, scores, progress, random }: State): void {
    this.model = model;
    this.progress = progress;
    this.window.restoreColumns(window);
    this.exemplars.restoreColumns(exemplars);
    this.scores.set(scores);
    this.random.state.set(random);
  }

  private rawScore(input: Rows['features'][number], row: number): number {
    const { measures } = this;
    const { forest, settings, tails, neighbours, standard } = this.model;
    if (this.row.length !== tails!.means.length) this.row = new Float32Array(tails!.means.length);
    loadRow(input, row, this.row);
    measures[0] = -meanDepth(forest, settings.numTrees, this.row);
    unloadRow(input, row, this.row);
    measures[1] = remotenessOf(neighbours!, input, row);
    measures[2] = surpriseOf(tails!, input, row);
    const score = (k: number): number => (measures[k] - standard[2 * k]) * standard[2 * k + 1];
    return Math.fround(score(0) + score(1) + Math.max(0, score(2) - SURPRISING));
  }

  private refresh(sources: Rows['features'][number]['sources']): void {
    const { model, progress, window, random } = this;
    const { numTrees, window: capacity } = model.settings;
    const { oldest, size, buffer } = window;
    const input = { ...buffer.features[0], sources } as Rows['features'][number];
    let features = Math.max(
      1,
      model.tails?.means.length ?? 0,
      input.kind === 'vector' ? input.size : 0,
    );
    if (input.kind === 'sparse')
      for (let at = input.offsets[oldest]; at < input.offsets[buffer.rows]; at++)
        features = Math.max(features, input.indices[at] + 1);
    features = Math.min(features, MOST_FEATURES);

    // While the window is short, every tree is soon out of date.
    const part = size < capacity * REFRESH.trees ? 1 : REFRESH.trees;
    for (let i = 0; i < (model.tails ? part : 1) * numTrees; i++)
      growTree(
        model.forest,
        progress.nextTree++ % numTrees,
        input,
        oldest,
        buffer.rows,
        features,
        random,
      );
    const { exemplars } = this;
    const renewed = Math.min(size, exemplars.size < EXEMPLARS ? EXEMPLARS : part * EXEMPLARS);
    if (renewed === size) exemplars.keep(0);
    for (const row of spreadSample(oldest, buffer.rows, renewed, random))
      exemplars.append(buffer, row, row + 1);
    model.neighbours = neighboursOf(
      exemplars.buffer.features[0],
      exemplars.oldest,
      exemplars.buffer.rows,
      features,
    );
    model.tails = tailsOf(input, oldest, buffer.rows, features);

    const count = Math.min(STANDARD_ROWS, size);
    const sample = Array.from({ length: count }, (_, i) => oldest + Math.floor((i * size) / count));
    const measured = sample.map((row) => (this.rawScore(input, row), this.measures.slice()));
    const pull = Math.max(REFRESH.trees, part);
    for (const k of this.measures.keys()) {
      const mean = measured.reduce((sum, each) => sum + each[k], 0) / count;
      const deviation = Math.sqrt(
        measured.reduce((sum, each) => sum + (each[k] - mean) ** 2, 0) / count,
      );
      model.standard[2 * k] += pull * (mean - model.standard[2 * k]);
      model.standard[2 * k + 1] +=
        pull * (1 / Math.max(deviation, LEAST_DEVIATIONS[k]) - model.standard[2 * k + 1]);
    }
    // To a young model much was new, so the older half of its scores is no guide.
    const { scored } = progress;
    const recent = scored < capacity ? this.scores.slice(scored >> 1, scored) : this.scores.slice();
    model.ranks =
      scored > 0 ? recent : Float32Array.from(sample, (row) => this.rawScore(input, row));
    model.ranks.sort();
    progress.untilRefresh = Math.ceil(size * REFRESH.rows);
  }
}

/** The share of the ranks below a score, with half of those equal to it. Beyond either end it keeps the order of scores. */
function quantileOf(ranks: Float32Array, score: number): number {
  const count = ranks.length;
  const step = 0.5 / (count + 1);
  if (score < ranks[0]) return step / (1 + ranks[0] - score);
  if (score > ranks[count - 1]) return 1 - step / (1 + score - ranks[count - 1]);
  const below = countUnder(ranks, score, false);
  return step * (1 + below + (ranks[below] === score ? countUnder(ranks, score, true) : below));
}

function countUnder(ranks: Float32Array, score: number, orEqual: boolean): number {
  let low = 0;
  for (let high = ranks.length; low < high;) {
    const middle = (low + high) >> 1;
    if (orEqual ? ranks[middle] <= score : ranks[middle] < score) low = middle + 1;
    else high = middle;
  }
  return low;
}
