import type { Input } from '../../batch/column.js';
import { InputError, UsageError } from '../../errors.js';
import { EXEMPLARS, SAMPLES } from '../../kernels/anomaly-codes.js';
import type {
  LabelledRows,
  Learner,
  LearnerContext,
  LearnerDefinition,
  Predictions,
  Rows,
} from '../../learning/learner.js';
import { registerLearner } from '../../learning/registry.js';
import { PredictionBuffer } from '../../learning/runs.js';
import { neverDiverges } from '../../learning/snapshot-recovery.js';
import { wholeNumber } from '../../util/check.js';
import { aName, checkOptions, countUpTo } from '../../util/options.js';
import { Random } from '../../util/random.js';
import { type Calibration, calibrationOf, quantileOf } from './calibration.js';
import { type Exemplar, exemplarOf, Measurer, type Usual } from './measurer.js';
import { addRows, noTotals, tailsOf, type Totals } from './tails.js';

const TYPE = 'anomalyDetector';

/** The window is kept in so many stretches, and the model is refreshed when one's worth of it is new. */
const STRETCHES = 4;
/** It is refreshed sooner once this part of the window has scored above this level, as after a lasting change. */
const FLOOD = { part: 0.01, level: 0.99 } as const;
/** The rows of one call to the kernel. */
const CHUNK = 256;

/** What `anomalyDetector` takes. */
export interface AnomalyDetectorOptions {
  /** Default `features`. */
  readonly featuresCol?: string;
  /** The latest rows, which say what is usual. Default 10,000. */
  readonly window?: number;
  readonly seed?: number;
}

type Settings = Required<AnomalyDetectorOptions>;

interface Model {
  readonly settings: Settings;
  /** Null until there have been enough rows, and so is the calibration until some have been measured. */
  readonly usual: Usual | null;
  readonly calibration: Calibration | null;
}

/** What the next model is made of. */
interface Window {
  /** Oldest first. */
  readonly stretches: Totals[];
  readonly exemplars: Exemplar[];
  nextExemplar: number;
  seen: number;
  measured: number;
  untilRefresh: number;
  /** The rows above `FLOOD.level` since the last refresh. */
  flood: number;
}

interface State {
  readonly model: Model;
  readonly window: Window;
  /** The two measures that each of the window's rows got on arrival, in a ring. */
  readonly measures: Float32Array;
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
    seed: true,
  });
  const { featuresCol = 'features', window = 10_000, seed = 1 } = options;
  const settings = {
    featuresCol,
    window: wholeNumber(window, 'The window', 100),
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

function emptyWindow(untilRefresh: number): Window {
  const counts = { nextExemplar: 0, seen: 0, measured: 0, flood: 0 };
  return { stretches: [noTotals()], exemplars: [], untilRefresh, ...counts };
}

/** A row is odd by two measures: how far it is from its neighbours, and how surprising its values are. */
class AnomalyDetector implements Learner<State> {
  readonly engine = 'anomaly';
  readonly recovery = neverDiverges(this);
  private model: Model;
  private window = emptyWindow(SAMPLES);
  private readonly measures: Float32Array;
  private readonly random: Random;
  private readonly measurer = new Measurer();
  private readonly result = new PredictionBuffer();
  /** The measures of the rows that were last measured. */
  private readonly chunk = new Float32Array(2 * CHUNK);

  constructor(settings: Settings, { layout }: LearnerContext) {
    if (layout.length > 1)
      throw new UsageError(
        `${TYPE} reads one feature column, not ${layout.length}. Join them with assemble().`,
      );
    this.model = { settings, usual: null, calibration: null };
    this.measures = new Float32Array(2 * settings.window);
    this.random = new Random(settings.seed);
  }

  predict({ features: [input], start, end }: Rows): Predictions {
    const result = this.result.reset(end - start, 1);
    if (!this.model.calibration) return result.clear(0, end - start);
    for (let from = start; from < end; from += CHUNK)
      this.score(input, from, Math.min(end, from + CHUNK), from - start);
    return result;
  }

  learn({ features: [input], start, end }: LabelledRows): Predictions {
    const { window } = this;
    const capacity = this.model.settings.window;
    const flood = Math.max(SAMPLES, FLOOD.part * capacity);
    const result = this.result.reset(end - start, 1);
    for (let from = start; from < end;) {
      const most = Math.min(end - from, CHUNK, window.untilRefresh);
      this.score(input, from, from + most, from - start);
      // A model that was handed over is not given up for a few rows.
      const firstCounted = (this.model.calibration?.ranks.length ?? 0) - window.seen;
      let rows = 0;
      for (; rows < most && window.flood < flood; rows++)
        if (result.values[from - start + rows] > FLOOD.level && rows >= firstCounted)
          window.flood++;
      if (this.model.usual) this.keepMeasures(rows);
      this.add(input, from, (from += rows), capacity);
      if ((window.untilRefresh -= rows) === 0 || window.flood >= flood) this.refresh(input);
    }
    return result;
  }

  /** All of the table is the window, so the order of its rows does not matter. */
  fit({ features: [input], start, end }: LabelledRows): void {
    const rows = end - start;
    if (rows < 2 * SAMPLES)
      throw new InputError(
        `${TYPE} cannot tell what is usual from ${rows} rows. Give it at least ${2 * SAMPLES}.`,
      );
    this.window = emptyWindow(SAMPLES);
    this.add(input, start, end, Infinity);
    // In a short table most rows would be exemplars, and so their own neighbours.
    const { exemplars } = this.window;
    const places = this.random.shuffle([...exemplars.keys()]);
    const kept = places.slice(0, Math.max(SAMPLES, rows >> 2)).map((k) => exemplars[k]);
    exemplars.splice(0, EXEMPLARS, ...kept);
    this.refresh(input);
    const count = Math.min(rows, this.model.settings.window);
    for (let i = 0; i < count; i++) {
      const row = start + Math.floor(((i + this.random.next()) * rows) / count);
      this.measurer.measure(input, row, row + 1, this.chunk);
      this.keepMeasures(1);
    }
    this.importModel({
      ...this.model,
      calibration: calibrationOf(this.measures.subarray(0, 2 * count)),
    });
  }

  exportModel(): Model {
    return this.model;
  }

  /** It stays as it is until the window has as many rows as it has ranks. */
  importModel(model: Model): void {
    this.use(structuredClone(model));
    this.window = emptyWindow(Math.max(SAMPLES, model.calibration?.ranks.length ?? 0));
  }

  snapshot(): State {
    const { model, window, measures, random } = this;
    return {
      model,
      window,
      measures: measures.subarray(0, 2 * window.measured),
      random: random.state,
    };
  }

  restore({ model, window, measures, random }: State): void {
    this.use(model);
    this.window = window;
    this.measures.set(measures);
    this.random.state.set(random);
  }

  private use(model: Model): void {
    this.model = model;
    if (model.usual) this.measurer.load(model.usual);
  }

  /** Puts the scores of at most a chunk of rows in the result, from `at` on. */
  private score(input: Input, start: number, end: number, at: number): void {
    const { chunk, result } = this;
    const { usual, calibration } = this.model;
    if (usual) this.measurer.measure(input, start, end, chunk);
    for (let i = 0; i < end - start; i++)
      result.values[at + i] = calibration
        ? quantileOf(calibration, chunk[2 * i], chunk[2 * i + 1])
        : NaN;
  }

  /** Those of the chunk's first rows. */
  private keepMeasures(rows: number): void {
    const { measures, chunk, window } = this;
    let at = (2 * window.measured) % measures.length;
    for (let i = 0; i < 2 * rows; i++) {
      measures[at] = chunk[i];
      if (++at === measures.length) at = 0;
    }
    window.measured += rows;
  }

  /** Exemplars are a reservoir sample until the window is full, and are then replaced in turn. */
  private add(input: Input, start: number, end: number, capacity: number): void {
    const { window, random } = this;
    const { stretches, exemplars } = window;
    const length = Math.ceil(capacity / STRETCHES);
    for (let from = start; from < end;) {
      if (stretches.at(-1)!.rows === length) stretches.push(noTotals());
      if (stretches.length > STRETCHES + 1) stretches.shift();
      const open = stretches.at(-1)!;
      addRows(open, input, from, (from = Math.min(end, from + length - open.rows)));
    }
    for (let row = start; row < end; row++) {
      const seen = ++window.seen;
      const place = seen <= EXEMPLARS ? seen - 1 : random.below(Math.min(seen, capacity));
      if (place >= EXEMPLARS) continue;
      const isFull = seen > Math.max(capacity, EXEMPLARS);
      exemplars[isFull ? window.nextExemplar++ % EXEMPLARS : place] = exemplarOf(input, row);
    }
  }

  private refresh(input: Input): void {
    const { window, measures } = this;
    const { settings } = this.model;
    const { stretches, exemplars, measured, seen } = window;
    // To a young model much was new, so the older half of its measures is no guide.
    const recent =
      measured < settings.window ? measures.subarray(2 * (measured >> 1), 2 * measured) : measures;
    this.use({
      settings,
      usual: { exemplars: [...exemplars], tails: tailsOf(stretches, input) },
      calibration: measured > 0 ? calibrationOf(recent) : null,
    });
    window.untilRefresh = Math.ceil(Math.min(seen, settings.window) / STRETCHES);
    window.flood = 0;
  }
}
