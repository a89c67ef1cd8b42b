// Checks that a learner keeps the contract in learner.ts, on generated rows.
import { Batch } from '../batch/batch.js';
import { UsageError } from '../errors.js';
import { silentLogger } from '../log.js';
import type { AnyTask } from '../stats/report.js';
import { decode, encode } from '../store/codec.js';
import { checkOptions } from '../util/options.js';
import { Random } from '../util/random.js';
import type { LabelledRows, Learner, LearnerDefinition, Predictions } from './learner.js';
import { createLearner, exportFrom, importInto, partOf } from './runs.js';
import { TASK_NAMES } from './tasks.js';

/** What `checkLearner` takes. */
export interface CheckOptions {
  /** Makes the columns of a row from its feature vector, four numbers from -1 to 1. By default they are `a`, `b`, `c` and the category `kind`. */
  readonly row?: (features: readonly number[]) => Record<string, unknown>;
  /** Default 300. */
  readonly rows?: number;
  readonly seed?: number;
}

const SIZE = 4;

/** How labels follow from features. A third class comes late. */
const TARGETS: Readonly<
  Record<
    AnyTask,
    { classes: LabelledRows['classes']; of(x: readonly number[], isLate: boolean): number }
  >
> = {
  classification: {
    classes: ['no', 'yes', 'maybe'],
    of: (x, isLate) => (isLate && x[2] > 0.5 ? 2 : Number(x[0] + x[1] * x[3] > 0)),
  },
  regression: { classes: [], of: (x) => 10 + 3 * x[0] + x[1] * x[3] },
  anomaly: { classes: [], of: () => NaN },
};

/** What a learner predicted for each row, and the state that it ended in. */
interface Outcome {
  readonly predicted: number[][];
  readonly state: Uint8Array;
}

/** May act on the learner before each run, or replace it. */
type Between = (learner: Learner, run: LabelledRows) => Promise<Learner> | void;

/**
 * Runs Freshet's conformance checks on a learner, for each task that it takes. It rejects with an
 * error that names the first rule that the learner breaks, so it suits any test runner.
 *
 * @example
 * test('naive Bayes keeps the contract', () => checkLearner(naiveBayes()));
 */
export async function checkLearner(
  definition: LearnerDefinition,
  options: CheckOptions = {},
): Promise<void> {
  checkOptions('checkLearner', options, { row: true, rows: true, seed: true });
  const { task = 'auto' } = definition;
  for (const each of task === 'auto' ? TASK_NAMES : [task])
    await new Conformance(definition, each, options).check();
}

class Conformance {
  private readonly random: Random;
  private readonly features: number[][];
  private readonly targets: number[];
  /** The first row of the third class. Like the trainer, the checks make it a run of its own. */
  private readonly newClassAt: number;

  constructor(
    private readonly definition: LearnerDefinition,
    private readonly task: AnyTask,
    private readonly options: CheckOptions,
  ) {
    const { rows = 300, seed = 1 } = options;
    this.random = new Random(seed);
    this.features = Array.from({ length: rows }, () =>
      Array.from({ length: SIZE }, () => Math.fround(this.random.within(1))),
    );
    // Rows often repeat the one before, for learners that go by the order of labels.
    for (let row = 1; row < rows; row++)
      if (this.random.next() < 0.5) this.features[row] = this.features[row - 1];
    this.targets = this.features.map((x, row) => TARGETS[task].of(x, row > rows / 2));
    this.newClassAt = task === 'classification' ? this.targets.indexOf(2) : -1;
  }

  async check(): Promise<void> {
    const whole = await this.teach(0);
    this.checkValues(whole.predicted);
    const expectSame = (outcome: Outcome, rule: string): void => {
      const row = outcome.predicted.findIndex(
        (values, i) => String(values) !== String(whole.predicted[i]),
      );
      if (row >= 0)
        this.fail(
          rule,
          `At row ${row} it predicted ${String(outcome.predicted[row])} in place of ${String(whole.predicted[row])}.`,
        );
      if (Buffer.compare(outcome.state, whole.state) !== 0)
        this.fail(rule, 'Its snapshot at the end differs.');
    };

    expectSame(
      await this.teach(0),
      'The same rows must give the same results, so seed whatever is random and keep the state inside create()',
    );
    for (const share of [0.05, 0.5, 1])
      expectSame(
        await this.teach(share),
        'Where runs are cut must change nothing, and what is kept of a run must be a copy',
      );
    const asked: number[][] = [];
    const ask: Between = (learner, run) => void asked.push(...rowsOf(learner.predict(run), 1));
    expectSame(await this.teach(1, ask), 'predict must change nothing');
    expectSame(
      { ...whole, predicted: asked },
      "learn must return what predict would have said just before, without the row's own label",
    );
    expectSame(
      await this.teach(0.1, (learner) => this.copy(learner)),
      'snapshot must hold all of the state, and restore must take all of it back',
    );
    expectSame(
      await this.teach(0.1, undefined, true),
      'Rows that were tested before must be learned just as others are',
    );
    await this.teach(0.05, (learner, run) => this.checkModel(learner, run));
  }

  /** Teaches a new learner all the rows, in runs that end after about a `share` of them. */
  private async teach(share: number, between?: Between, tested = false): Promise<Outcome> {
    const { targets, newClassAt, random } = this;
    const predicted: number[][] = [];
    let learner = await this.create();
    for (let start = 0, end = 1; end <= targets.length; end++) {
      if (
        end < targets.length &&
        end !== newClassAt &&
        end !== newClassAt + 1 &&
        random.next() >= share
      )
        continue;
      const run = this.runOf(start, end, tested);
      learner = (await between?.(learner, run)) ?? learner;
      const predictions = learner.learn(run);
      if (!tested) predicted.push(...rowsOf(predictions, end - start));
      for (const lent of [run.targets, run.weights!, ...run.features.map(({ values }) => values)])
        lent.fill(NaN);
      start = end;
    }
    const state = encode(learner.snapshot() ?? null);
    learner.dispose?.();
    return { predicted, state };
  }

  /** The rows lie in columns of their own, after one that is not part of the run. */
  private runOf(start: number, end: number, tested: boolean): LabelledRows {
    const { row = ([a, b, c, d]) => ({ a, b, c, kind: d > 0 ? 'high' : 'low' }) } = this.options;
    const vectors = [new Array<number>(SIZE).fill(0), ...this.features.slice(start, end)];
    const all = TARGETS[this.task].classes;
    const run = {
      batch: Batch.fromRows(vectors.map((vector) => row(vector))),
      features: this.layout.map((size) => ({
        kind: 'vector' as const,
        size,
        values: Float32Array.from(vectors.flat()),
      })),
      classes: start < this.newClassAt ? all.slice(0, 2) : all,
      targets: Float64Array.of(0, ...this.targets.slice(start, end)),
      latest: Float64Array.from(vectors, (_, i) => this.targets[start + i - 2] ?? NaN),
      weights: Float64Array.from(vectors, ([, , c]) => (c < -0.8 ? 2 : 1)),
      ...{ start: 0, end: vectors.length, targetSize: 1, tested, notes: undefined },
    };
    return partOf(run, 1, run.end);
  }

  private get layout(): number[] {
    return (this.definition.features ?? []).map(() => SIZE);
  }

  private create(): Promise<Learner> {
    return createLearner(this.definition, {
      task: this.task,
      layout: this.layout,
      log: silentLogger,
    });
  }

  private async copy(learner: Learner): Promise<Learner> {
    const copy = await this.create();
    copy.restore(decode(encode(learner.snapshot() ?? null)));
    learner.dispose?.();
    return copy;
  }

  private async checkModel(learner: Learner, run: LabelledRows): Promise<Learner> {
    const model = exportFrom(learner);
    if (model === undefined) return learner;
    const scorer = await this.create();
    importInto(scorer, decode(encode(model)));
    const [own, served] = [learner, scorer].map((each) =>
      String(rowsOf(each.predict(run), run.end - run.start)),
    );
    scorer.dispose?.();
    if (own !== served)
      this.fail(
        'A model from exportModel must predict as the learner does',
        'After importModel it does not.',
      );
    return learner;
  }

  private checkValues(predicted: readonly number[][]): void {
    const made = predicted.filter((values) => !values.some(Number.isNaN));
    if (made.length === 0)
      this.fail(
        'It must predict once it has learned',
        `It made no prediction in ${predicted.length} rows.`,
      );
    const isValid = (values: number[]): boolean =>
      TARGETS[this.task].classes.length === 0
        ? values.length === 1 && Number.isFinite(values[0])
        : values.every((value) => value >= 0) &&
          Math.abs(values.reduce((a, b) => a + b) - 1) < 1e-4;
    const wrong = made.find((values) => !isValid(values));
    if (wrong)
      this.fail(
        'A prediction must be one finite number, or a probability for each class',
        `It predicted ${String(wrong)}.`,
      );
  }

  private fail(rule: string, finding: string): never {
    throw new UsageError(
      `The learner ${this.definition.type} breaks its contract, in ${this.task}. ${rule}. ${finding}`,
    );
  }
}

function rowsOf({ values, width }: Predictions, rows: number): number[][] {
  return Array.from({ length: rows }, (_, row) => [
    ...values.subarray(row * width, (row + 1) * width),
  ]);
}
