import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { InputError } from '../../errors.js';
import type {
  LabelledRows,
  Learner,
  LearnerContext,
  LearnerDefinition,
  Predictions,
  Rows,
} from '../../learning/learner.js';
import { registerLearner } from '../../learning/registry.js';
import type { LabelledColumns } from '../../learning/row-buffer.js';
import { RowWindow, type WindowColumns } from '../../learning/row-window.js';
import { PredictionBuffer } from '../../learning/runs.js';
import { neverDiverges } from '../../learning/snapshot-recovery.js';
import { Random } from '../../util/random.js';
import { binned } from './bins.js';
import { featuresTried, FOREST_DEFAULTS, type ForestSettings } from './forest-settings.js';
import { growForestTree, type GrownTree, shares } from './forest-tree.js';
import { addPredictions, checkOneInput, type Tree } from './tree.js';

export const FOREST = 'randomForest';

export interface Forest {
  /** The size of the vectors that it was grown on, and the numbers in each leaf. */
  readonly features: number;
  readonly outputs: number;
  readonly trees: readonly Tree[];
  readonly importances: readonly (readonly [feature: number, share: number])[];
  /** How it was grown, and on how many rows. Format 1 has neither. */
  readonly settings?: ForestSettings;
  readonly rows?: number;
}

interface ForestState {
  readonly forest: Forest;
  readonly window: WindowColumns;
  readonly untilRefit: number;
  readonly refits: number;
}

export function forestDefinition(settings: ForestSettings): LearnerDefinition {
  const { task, impurity, featuresCol } = settings;
  return {
    type: FOREST,
    options: settings,
    task: task === 'auto' && impurity === 'variance' ? 'regression' : task,
    features: [featuresCol],
    builtIn: true,
    create: (context) => new ForestLearner(settings, context),
  };
}

registerLearner(FOREST, ({ settings = FOREST_DEFAULTS }: Forest) =>
  forestDefinition({ ...settings, task: 'auto' }),
);

/** On a stream, it is grown anew from the latest rows whenever there are half as many again, and at least every `refitEvery`. */
class ForestLearner implements Learner<ForestState> {
  readonly engine = 'forest';
  private forest: Forest = { features: 0, outputs: 0, trees: [], importances: [], rows: 0 };
  readonly recovery = neverDiverges(this);
  private untilRefit = 1;
  private refits = 0;
  private readonly window: RowWindow;
  private readonly result = new PredictionBuffer();

  constructor(
    private readonly settings: ForestSettings,
    private readonly context: LearnerContext,
  ) {
    checkOneInput('A forest', context.layout);
    this.window = new RowWindow(context.layout, settings.window);
  }

  predict(rows: Rows): Predictions {
    this.result.reset(rows.end - rows.start, Math.max(1, rows.classes.length));
    this.predictInto(rows, rows.start, rows.end);
    return this.result;
  }

  learn(run: LabelledRows): Predictions {
    const { window, settings } = this;
    this.result.reset(run.end - run.start, Math.max(1, run.classes.length));
    for (let start = run.start; start < run.end;) {
      const end = Math.min(run.end, start + this.untilRefit);
      if (!run.tested) this.predictInto(run, start, end);
      window.append(run, start, end);
      this.untilRefit -= end - start;
      start = end;
      if (this.untilRefit > 0) continue;
      Array.from(this.grow(window.buffer, window.oldest, window.buffer.rows, run.classes.length));
      this.untilRefit = Math.min(settings.refitEvery, Math.ceil(window.size / 2));
    }
    return this.result;
  }

  async fit(rows: LabelledRows, signal: AbortSignal): Promise<void> {
    for (
      const growing = this.grow(rows, rows.start, rows.end, rows.classes.length);
      !growing.next().done;
    ) {
      await yieldToEventLoop();
      signal.throwIfAborted();
    }
  }

  adapt(rowsSince: number): void {
    this.window.keep(rowsSince);
    this.untilRefit = 1;
  }

  exportModel(): Forest {
    return this.forest;
  }

  /** The forest predicts until the window has as many rows as it was grown on. */
  importModel(forest: Forest): void {
    this.forest = forest;
    this.window.keep(0);
    this.untilRefit = Math.max(1, Math.min(this.settings.window, forest.rows ?? Infinity));
  }

  snapshot(): ForestState {
    const { forest, window, untilRefit, refits } = this;
    return { forest, window: window.columns(), untilRefit, refits };
  }

  restore(state: ForestState): void {
    ({ forest: this.forest, untilRefit: this.untilRefit, refits: this.refits } = state);
    this.window.restoreColumns(state.window);
  }

  /** Writes the mean of the trees, for some of the rows, to their places in the result. */
  private predictInto(rows: Rows, start: number, end: number): void {
    const { trees, features, outputs: width } = this.forest;
    if (trees.length === 0) return void this.result.clear(start - rows.start, end - start);
    const sums = new Float64Array((end - start) * width);
    addPredictions(trees, rows.features[0], start, end, new Float32Array(features), sums, width);
    const values = sums.map((sum) => Math.fround(sum / trees.length));
    this.result.set({ width, values }, start - rows.start, end - start);
  }

  /** Replaces the forest. It pauses after each tree. */
  private *grow(
    rows: LabelledColumns,
    start: number,
    end: number,
    classes: number,
  ): Generator<void> {
    const { settings } = this;
    const { numTrees, categoricalFeatures, featuresCol } = settings;
    const [input] = rows.features;
    if (rows.targetSize > 1)
      throw new InputError(
        `The label has ${rows.targetSize} values in each row, and a forest takes one. Learn each with a model of its own.`,
      );
    if (input.kind === 'vector' && categoricalFeatures.some((place) => place >= input.size))
      throw new InputError(
        `categoricalFeatures names a place beyond the ${input.size} that "${featuresCol}" has. Count from 0.`,
      );

    const columns = binned(input, start, end, settings.maxBins, categoricalFeatures);
    const values = rows.targets.slice(start, end);
    const mean = classes > 0 ? 0 : values.reduce((sum, value) => sum + value / values.length, 0);
    const width = Math.max(1, classes);
    const impurity =
      classes === 0 ? 'variance' : settings.impurity === 'entropy' ? 'entropy' : 'gini';
    const labels = { values: values.map((value) => value - mean), width, impurity } as const;
    const weights = rows.weights?.subarray(start, end);
    const growing = {
      ...settings,
      bootstrap: numTrees > 1,
      tried: featuresTried(settings, this.context.task, columns.length),
    };
    const grown: GrownTree[] = [];
    const firstSeed = settings.seed * 2 ** 32 + this.refits++ * numTrees;
    while (grown.length < numTrees) {
      grown.push(
        growForestTree(
          columns,
          labels,
          weights,
          mean,
          growing,
          new Random(firstSeed + grown.length),
        ),
      );
      yield;
    }

    const importance = shares(
      Float64Array.from(columns, (_, i) =>
        grown.reduce((sum, tree) => sum + tree.importances[i], 0),
      ),
    );
    this.forest = {
      features: input.kind === 'vector' ? input.size : (columns.at(-1)?.feature ?? 0) + 1,
      outputs: width,
      trees: grown.map(({ tree }) => tree),
      importances: columns.map(({ feature }, i) => [feature, importance[i]]),
      settings,
      rows: end - start,
    };
  }
}
