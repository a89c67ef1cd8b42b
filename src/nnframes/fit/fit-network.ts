import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { InputError, ResumeError, UsageError } from '../../errors.js';
import { checkFrame, type DataFrame } from '../../frames/data-frame.js';
import { Pass } from '../../frames/pass.js';
import { lastingSettings } from '../../learners/network/describe.js';
import { NetworkLearner } from '../../learners/network/learner.js';
import type { NetworkModel } from '../../learners/network/model.js';
import { type NetworkSettings, startOf } from '../../learners/network/settings.js';
import { HeldRun } from '../../learning/held-rows.js';
import type { LabelledRows } from '../../learning/learner.js';
import { modelStateOf } from '../../learning/model-state.js';
import { silentLogger, stderrLogger } from '../../log.js';
import type { Task } from '../../stats/report.js';
import { optionsAsJson } from '../../runtime/fingerprint.js';
import { Random } from '../../util/random.js';
import type { Fitted, Resumable } from '../fitted.js';
import type { Learning } from '../learning-params.js';
import { MODEL_FILE, readSaved, writeSaved } from '../saved/file.js';
import type { TrainingProgress } from '../triggers.js';
import { LabelledRowReader, taskOf } from './labelled-rows.js';
import { Monitor } from './monitor.js';
import type { FitOptions, FitPlan } from './plan.js';
import { Samples } from './samples.js';

const YIELD_EVERY_MS = 50;

type NetworkLearning = Learning & { readonly settings: NetworkSettings };

/** Learns a data frame in shuffled epochs, with the very learner that a stream uses. */
export async function fitNetwork(
  frame: DataFrame,
  learning: NetworkLearning,
  plan: FitPlan,
  options: FitOptions,
): Promise<Fitted> {
  checkFrame(frame);
  if (plan.validation) checkFrame(plan.validation.frame);
  const { growth, replay } = learning.settings;
  const unused = [growth && 'a batch size that grows', replay > 0 && 'replay'].filter(Boolean);
  if (unused.length > 0)
    (options.log ?? stderrLogger).warn(
      `fit goes over every row in each epoch, so it has no use for ${unused.join(' or ')}. That is for train().`,
      'setting_unused',
    );
  const fitting = new Fitting(
    frame,
    learning,
    (await taskOf(frame, learning)) as Task,
    plan,
    options,
  );
  try {
    return await fitting.run();
  } finally {
    await fitting.close();
  }
}

class Fitting {
  private readonly reader: LabelledRowReader<NetworkLearner>;
  private readonly monitor: Monitor;
  private samples?: Samples;
  private held?: Samples;
  private start: NetworkSettings['start'];
  private progress: Resumable['progress'] = { epoch: 0, iteration: 0, rows: 0, score: NaN };
  /** Those that the optimiser has taken, which its rate decays by. */
  private steps = 0;

  constructor(
    private readonly frame: DataFrame,
    private readonly learning: NetworkLearning,
    private readonly task: Task,
    private readonly plan: FitPlan,
    private readonly options: FitOptions,
  ) {
    const settings = { ...learning.settings, task, replay: 0, growth: undefined };
    this.reader = new LabelledRowReader(learning, task, (context) =>
      NetworkLearner.create({ ...settings, start: this.start }, context),
    );
    this.monitor = new Monitor(plan, learning.settings, options.log ?? stderrLogger);
  }

  async run(): Promise<Fitted> {
    const { plan, options } = this;
    const { log = stderrLogger, signal, onReject } = options;
    this.start = options.resume ? this.resumed() : this.learning.settings.start;
    this.steps = this.start?.optimizer?.steps ?? 0;
    await this.read(
      this.frame,
      (this.samples = new Samples(plan.cache)),
      new Pass(log, signal, onReject),
      'learn',
    );
    if (plan.validation)
      await this.read(
        plan.validation.frame,
        (this.held = new Samples(plan.cache)),
        new Pass(log, signal, onReject),
        'validate',
      );

    const { progress } = this;
    let ended =
      progress.iteration > 0 &&
      plan.endWhen({ ...progress, epochEnded: progress.rows === 0, loss: NaN });
    for (let epoch = 0; !ended; epoch++) {
      // An epoch that a checkpoint has behind it is still read, since the next one's draws follow its.
      if (epoch > 0 && !plan.caching) {
        await this.samples.close();
        await this.read(
          this.frame,
          (this.samples = new Samples(plan.cache)),
          new Pass(silentLogger, signal),
          'learn',
        );
      }
      if (epoch === this.progress.epoch) ended = await this.learnEpoch(this.samples);
    }
    return this.fitted();
  }

  async close(): Promise<void> {
    this.reader.ready?.learner.dispose();
    await Promise.all([this.samples?.close(), this.held?.close()]);
    this.monitor.flush();
  }

  private async read(
    frame: DataFrame,
    into: Samples,
    pass: Pass,
    purpose: 'learn' | 'validate',
  ): Promise<void> {
    for await (const run of this.reader.read(frame, pass, purpose)) into.add(run);
  }

  /** Shuffled runs of so many samples. Each is valid until the next is asked for. */
  private *runsOf(samples: Samples, size: number, random: Random): Generator<LabelledRows> {
    const { layout, targets } = this.reader.ready!;
    const gathered = new HeldRun(layout);
    for (const { features, target, weight = 1 } of samples.shuffled(random)) {
      gathered.add(
        { features, target, weight: weight * targets.weightOf(target[0]) },
        null,
        undefined,
      );
      if (gathered.rows < size) continue;
      yield gathered.run(targets.classes, true);
      gathered.clear();
    }
    if (gathered.rows > 0) yield gathered.run(targets.classes, true);
  }

  /** Tells whether the end has come. */
  private async learnEpoch(samples: Samples): Promise<boolean> {
    const { plan, monitor } = this;
    const { seed, batchSize } = this.learning.settings;
    const { epoch, rows: done } = this.progress;
    const { learner } = this.reader.ready!;
    let rows = 0;
    let yieldedAt = performance.now();
    for (const run of this.runsOf(samples, batchSize, new Random(seed * 2 ** 32 + epoch))) {
      if ((rows += run.end) <= done) continue;
      const start = performance.now();
      learner.learn(run);
      learner.flush();
      const epochEnded = rows === samples.count;
      const iteration = this.progress.iteration + 1;
      const { loss = NaN } = learner;
      if (learner.loss !== undefined && !Number.isFinite(loss))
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
      monitor.stepped(now, (1000 * run.end) / (performance.now() - start), learner, this.steps++);
      if (plan.validation?.trigger(now)) {
        const runs = this.runsOf(this.held!, plan.validation.batchSize, new Random(0));
        now = { ...now, score: await monitor.validate(runs, learner, this.task, iteration) };
      }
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
    const { reader, task, progress } = this;
    const settings = {
      ...this.learning.settings,
      task,
      labelCol: reader.labelCol,
      model: undefined,
      start: undefined,
    };
    const { layout, learner, targets } = reader.ready!;
    return {
      before: this.learning.before,
      sampling: reader.sampling,
      state: {
        ...modelStateOf(
          [{ ...learner.exportModel()!, recipe: undefined }],
          targets.named,
          layout,
          settings,
        ),
        reference: reader.reference,
      },
      version: 0,
      ...(reader.reading && { reading: reader.reading }),
      training: {
        settings,
        optimizer: learner.seed().optimizer,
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

  private resumed(): NetworkSettings['start'] {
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
    return startOf(model.state as NetworkModel, model.training.optimizer);
  }
}
