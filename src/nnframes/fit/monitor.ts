import { decayedRate } from '../../engines/optimizer.js';
import type { Example } from '../../learning/examples.js';
import type { Learner } from '../../learning/learner.js';
import type { LearningSettings } from '../../learning/settings.js';
import type { Logger } from '../../log.js';
import type { Task } from '../../metrics/report.js';
import { Random } from '../../util/random.js';
import { EventWriter } from '../summary/event-file.js';
import type { TrainTag } from '../summary/summaries.js';
import type { TrainingProgress } from '../triggers.js';
import type { FitPlan } from './plan.js';
import type { Samples } from './samples.js';

const LOG_EVERY_MS = 5000;

export function* inBatches(examples: Iterable<Example>, size: number): Generator<Example[]> {
  let batch: Example[] = [];
  for (const example of examples) {
    if (batch.push(example) < size) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}

/** Watches `fit`: validates, writes the summaries, and logs now and then. */
export class Monitor {
  private readonly train?: EventWriter;
  private readonly validation?: EventWriter;
  private loggedAt = performance.now();
  private results = '';

  constructor(
    private readonly plan: FitPlan,
    private readonly settings: LearningSettings,
    private readonly log: Logger,
  ) {
    this.train = plan.trainSummary && new EventWriter(plan.trainSummary.folder);
    this.validation = plan.validationSummary && new EventWriter(plan.validationSummary.folder);
  }

  stepped(progress: TrainingProgress, rowsPerSecond: number, learner: Learner): void {
    const { iteration, epoch, loss } = progress;
    if (performance.now() - this.loggedAt > LOG_EVERY_MS) {
      this.loggedAt = performance.now();
      this.log.info(
        `Epoch ${epoch + Number(!progress.epochEnded)}, step ${iteration}: loss ${loss.toPrecision(4)}${this.results}`,
      );
    }
    const {
      train,
      settings: { optimizer },
    } = this;
    if (!train) return;
    const isDue = (tag: TrainTag): boolean =>
      this.plan.trainSummary!.getSummaryTrigger(tag)(progress);
    const figures = {
      Loss: loss,
      LearningRate: decayedRate(optimizer.learningRate, optimizer, learner.steps - 1),
      Throughput: rowsPerSecond,
    };
    for (const [tag, value] of Object.entries(figures))
      if (isDue(tag as TrainTag)) train.scalar(tag, iteration, value);
    if (isDue('Parameters'))
      for (const { name, values } of learner.fitted().network.weights)
        train.histogram(name, iteration, values);
  }

  /** Returns the first method's result. */
  async validate(
    samples: Samples,
    learner: Learner,
    task: Task,
    iteration: number,
  ): Promise<number> {
    const { methods, batchSize } = this.plan.validation!;
    const tallies = methods.map((method) => method.start());
    for (const examples of inBatches(samples.shuffled(new Random(0)), batchSize)) {
      const { values, width, loss } = await learner.measure(examples);
      examples.forEach(({ target }, row) => {
        for (const tally of tallies)
          tally.add({
            task,
            predicted: values.subarray(row * width, (row + 1) * width),
            target,
            loss,
          });
      });
    }
    const results = tallies.map((tally) => tally.result());
    methods.forEach(({ name }, i) => this.validation?.scalar(name, iteration, results[i]));
    this.results = `; validation ${methods.map(({ name }, i) => `${name} ${results[i].toPrecision(4)}`).join(', ')}`;
    return results[0];
  }

  flush(): void {
    this.train?.flush();
    this.validation?.flush();
  }
}
