import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { InputError, ResumeError, UsageError } from '../../errors.js';
import { DataFrame } from '../../frames/data-frame.js';
import { Pass } from '../../frames/pass.js';
import { lastingSettings } from '../../learning/describe.js';
import { Learner } from '../../learning/learner.js';
import { modelStateOf } from '../../learning/model-state.js';
import { silentLogger, stderrLogger } from '../../log.js';
import type { Task } from '../../metrics/report.js';
import { optionsAsJson } from '../../runtime/fingerprint.js';
import { Random } from '../../util/random.js';
import type { Fitted, Resumable } from '../fitted.js';
import type { Learning } from '../learning-params.js';
import { MODEL_FILE, readSaved, writeSaved } from '../saved/file.js';
import type { TrainingProgress } from '../triggers.js';
import { inBatches, Monitor } from './monitor.js';
import type { FitOptions, FitPlan } from './plan.js';
import { SampleReader, type Samples, taskOf } from './samples.js';

const YIELD_EVERY_MS = 50;

/** Learns a data frame in shuffled epochs, with the very learner that a stream uses. */
export async function fit(
  frame: DataFrame,
  learning: Learning,
  plan: FitPlan,
  options: FitOptions,
): Promise<Fitted> {
  if (!(frame instanceof DataFrame) || !((plan.validation?.frame ?? frame) instanceof DataFrame))
    throw new UsageError(
      'The data is not a DataFrame. Make one with DataFrame.fromRows() or DataFrame.read().',
    );
  const fitting = new Fitting(frame, learning, await taskOf(frame, learning), plan, options);
  try {
    return await fitting.run();
  } finally {
    await fitting.close();
  }
}

class Fitting {
  private readonly reader: SampleReader;
  private readonly monitor: Monitor;
  private samples?: Samples;
  private held?: Samples;
  private learner?: Learner;
  private progress: Resumable['progress'] = { epoch: 0, iteration: 0, rows: 0, score: NaN };

  constructor(
    private readonly frame: DataFrame,
    private readonly learning: Learning,
    private readonly task: Task,
    private readonly plan: FitPlan,
    private readonly options: FitOptions,
  ) {
    this.reader = new SampleReader(learning, task);
    this.monitor = new Monitor(plan, learning.settings, options.log ?? stderrLogger);
  }

  async run(): Promise<Fitted> {
    const { reader, plan, task, options } = this;
    const { log = stderrLogger, signal, onReject } = options;
    const start = options.resume ? this.resumed() : this.learning.settings.start;
    this.samples = await reader.read(
      this.frame,
      plan.cache,
      new Pass(log, signal, onReject),
      'learn',
    );
    this.held =
      plan.validation &&
      (await reader.read(
        plan.validation.frame,
        plan.cache,
        new Pass(log, signal, onReject),
        'validate',
      ));
    const { layout, engines } = reader.ready!;
    this.learner = new Learner(
      { ...this.learning.settings, replay: 0, start },
      task,
      layout,
      engines,
    );

    const { progress } = this;
    let ended =
      progress.iteration > 0 &&
      plan.endWhen({ ...progress, epochEnded: progress.rows === 0, loss: NaN });
    for (let epoch = 0; !ended; epoch++) {
      // An epoch that a checkpoint has behind it is still read, since the next one's draws follow its.
      if (epoch > 0 && !plan.caching) {
        await this.samples.close();
        this.samples = undefined;
        this.samples = await reader.read(
          this.frame,
          plan.cache,
          new Pass(silentLogger, signal),
          'learn',
        );
      }
      if (epoch === this.progress.epoch) ended = await this.learnEpoch(this.samples, this.learner);
    }
    return this.fitted();
  }

  async close(): Promise<void> {
    this.learner?.dispose();
    await Promise.all([this.samples?.close(), this.held?.close()]);
    this.monitor.flush();
  }

  /** Tells whether the end has come. */
  private async learnEpoch(samples: Samples, learner: Learner): Promise<boolean> {
    const { plan, monitor } = this;
    const { seed, batchSize } = this.learning.settings;
    const [{ epoch, rows: done }, { targets }] = [this.progress, this.reader.ready!];
    let [rows, yieldedAt] = [0, performance.now()];
    for (const examples of inBatches(
      samples.shuffled(new Random(seed * 2 ** 32 + epoch)),
      batchSize,
    )) {
      if ((rows += examples.length) <= done) continue;
      const start = performance.now();
      const weighed = examples.map((each) => ({
        ...each,
        weight: targets.weightOf(each.target, each.weight ?? 1),
      }));
      learner.step(weighed, targets.classes.length);
      const [epochEnded, iteration, { loss }] = [
        rows === samples.count,
        this.progress.iteration + 1,
        learner,
      ];
      if (!Number.isFinite(loss))
        throw new InputError(
          `The loss is ${loss} at step ${iteration}. Lower the learning rate, scale the features and labels, or clip the gradients.`,
        );
      let now: TrainingProgress = {
        epoch: epoch + Number(epochEnded),
        iteration,
        epochEnded,
        loss,
        score: this.progress.score,
      };
      monitor.stepped(now, (1000 * examples.length) / (performance.now() - start), learner);
      if (plan.validation?.trigger(now))
        now = { ...now, score: await monitor.validate(this.held!, learner, this.task, iteration) };
      this.progress = {
        epoch: now.epoch,
        iteration,
        rows: epochEnded ? 0 : rows,
        score: now.score,
      };
      if (plan.checkpoint?.trigger(now)) this.checkpoint();
      if (plan.endWhen(now)) return true;
      if (start - yieldedAt > YIELD_EVERY_MS || epochEnded)
        yieldedAt = await yieldToEventLoop(start);
      this.options.signal?.throwIfAborted();
    }
    return false;
  }

  private fitted(): Fitted {
    const { reader, learner, task, progress } = this;
    const settings = {
      ...this.learning.settings,
      task,
      labelCol: reader.labelCol,
      model: undefined,
      start: undefined,
    };
    const { layout, targets } = reader.ready!;
    return {
      before: this.learning.before,
      sampling: reader.sampling,
      state: modelStateOf([{ ...learner!.fitted(), share: 1 }], targets.named, layout, settings),
      version: 0,
      training: {
        settings,
        optimizer: learner!.snapshot()!.optimizer,
        progress,
        fingerprint: this.fingerprint,
      },
    };
  }

  private get fingerprint(): string {
    const { settings } = this.learning;
    return optionsAsJson({ ...lastingSettings(settings), batchSize: settings.batchSize });
  }

  private checkpoint(): void {
    const { path, overwrite } = this.plan.checkpoint!;
    this.monitor.flush();
    const folder = overwrite ? path : join(path, `step-${this.progress.iteration}`);
    writeSaved(folder, { kind: 'model', stages: [this.fitted()] }, { overwrite: true });
  }

  private resumed(): Learning['settings']['start'] {
    if (!this.plan.checkpoint)
      throw new UsageError('fit cannot resume without checkpoints. Call setCheckpoint() too.');
    const { path, overwrite } = this.plan.checkpoint;
    const steps =
      overwrite || !existsSync(path)
        ? []
        : readdirSync(path).filter((name) => /^step-\d+$/.test(name));
    const folders = overwrite
      ? [path]
      : steps
          .sort((a, b) => Number(b.slice(5)) - Number(a.slice(5)))
          .map((name) => join(path, name));
    const folder = folders.find((each) => existsSync(join(each, MODEL_FILE)));
    if (folder === undefined) return this.learning.settings.start;
    const { model } = readSaved(folder).stages.at(-1) ?? {};
    if (model?.training?.fingerprint !== this.fingerprint) {
      throw new ResumeError(
        `The checkpoint in ${folder} was made with ${model?.training?.fingerprint ?? 'no estimator'}, and this estimator has ${this.fingerprint}. Undo the change, or name another path.`,
      );
    }
    this.progress = model.training.progress;
    (this.options.log ?? stderrLogger).info(
      `Resuming from ${folder}, after step ${this.progress.iteration}.`,
    );
    return { model: model.state, optimizer: model.training.optimizer };
  }
}
