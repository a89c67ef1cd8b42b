import { decayedRate } from '../../learners/network/engines/optimizer.js';
import type { NetworkLearner } from '../../learners/network/learner.js';
import type { NetworkSettings } from '../../learners/network/settings.js';
import type { LabelledRows } from '../../learning/learner.js';
import type { Logger } from '../../log.js';
import type { Task } from '../../stats/report.js';
import { EventWriter } from '../summary/event-file.js';
import type { TrainTag } from '../summary/summaries.js';
import type { TrainingProgress } from '../triggers.js';
import type { FitPlan } from './plan.js';

const LOG_EVERY_MS = 5000;

/** Watches `fit`: validates, writes the summaries, and logs now and then. */
export class Monitor {
  private readonly train?: EventWriter;
  private readonly validation?: EventWriter;
  private loggedAt = performance.now();
  private results = '';

  constructor(
    private readonly plan: FitPlan,
    private readonly settings: NetworkSettings,
    private readonly log: Logger,
  ) {
    this.train = plan.trainSummary && new EventWriter(plan.trainSummary.folder);
    this.validation = plan.validationSummary && new EventWriter(plan.validationSummary.folder);
  }

  /** `earlier` counts the optimiser's steps before this one. */
  stepped(
    progress: TrainingProgress,
    rowsPerSecond: number,
    learner: NetworkLearner,
    earlier: number,
  ): void {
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
      LearningRate: decayedRate(optimizer.learningRate, optimizer, earlier),
      Throughput: rowsPerSecond,
    };
    for (const [tag, value] of Object.entries(figures))
      if (isDue(tag as TrainTag)) train.scalar(tag, iteration, value);
    if (isDue('Parameters'))
      for (const { name, values } of learner.exportModel()!.network.weights)
        train.histogram(name, iteration, values);
  }

  /** Returns the first method's result. */
  async validate(
    runs: Iterable<LabelledRows>,
    learner: NetworkLearner,
    task: Task,
    iteration: number,
  ): Promise<number> {
    const { methods } = this.plan.validation!;
    const tallies = methods.map((method) => method.start());
    for (const run of runs) {
      const { values, width, loss } = await learner.measure(run);
      for (let row = 0; row < run.end; row++) {
        const predicted = values.subarray(row * width, (row + 1) * width);
        const target = [...run.targets.subarray(row * run.targetSize, (row + 1) * run.targetSize)];
        for (const tally of tallies) tally.add({ task, predicted, target, loss });
      }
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
