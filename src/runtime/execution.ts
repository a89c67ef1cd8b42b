import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { type Batch, withOrigin } from '../batch/batch.js';
import { InputError } from '../errors.js';
import type { JobLog } from '../log.js';
import type { Store } from '../store/store.js';
import { Serial } from '../util/serial.js';
import { abortedAfter } from '../util/signals.js';
import { Checkpoints } from './checkpoints.js';
import { DeadLetters, deadLetterOf, describeDeadLetter } from './dead-letters.js';
import { fingerprintOf } from './fingerprint.js';
import type { OperatorNode, SourceNode } from './graph.js';
import { Inputs } from './inputs.js';
import { JoinDriver } from './joins.js';
import { Lane } from './lane.js';
import type { Plan } from './plan.js';
import { ScoreFeed } from './score-feed.js';
import type { ScoreNews } from './score-lane.js';
import type { ScoreLink, ScoreListener } from './score-link.js';
import { FIRST_STEPS } from './score-reading.js';
import { Scoring } from './scoring.js';
import type { Sink } from './sink.js';
import type { Chunk } from './source.js';
import type { Running, Status } from './status.js';
import { summarize, type Summary } from './summary.js';
import { Versions } from './versions.js';

/** Tables that hold more than this in memory bring the next checkpoint forward. */
const MAX_WAITING_BYTES = 48 << 20;

export interface ExecutionSettings {
  readonly checkpointEveryMs: number;
  readonly keepVersions: number;
  readonly deadLetters: Sink | undefined;
  readonly signal: AbortSignal | undefined;
  readonly log: JobLog;
}

/** One run of a job, from its checkpoint until the input ends, it is stopped, or it fails. */
export class Execution implements Running {
  private readonly checkpoints: Checkpoints;
  private readonly lane: Lane;
  private scoring?: Scoring;
  private feed?: ScoreFeed;
  private readonly deadLetters: DeadLetters;
  private versions?: Versions;
  /** Chunks, versions and checkpoints take turns, so each of them sees the job at rest. */
  private readonly turns = new Serial();
  private readonly stopper = new AbortController();
  readonly signal: AbortSignal;
  private failure?: { error: unknown };
  private readonly inputs: Inputs;
  private readonly joins = new Map<OperatorNode, JoinDriver>();
  private read: number;
  private skipped: number;
  /** The rows of the current chunk that have been rejected. */
  private rejected = new Set<string>();
  private checkpointAt = Infinity;
  private timer?: NodeJS.Timeout;
  private readonly startedAt = performance.now();

  constructor(
    private readonly plan: Plan,
    private readonly store: Store,
    private readonly link: (listener: ScoreListener) => ScoreLink,
    private readonly settings: ExecutionSettings,
  ) {
    this.checkpoints = new Checkpoints(store, fingerprintOf(plan));
    ({ read: this.read, skipped: this.skipped } = this.checkpoints.counts);
    this.signal = abortedAfter(0, this.stopper.signal, settings.signal);
    this.deadLetters = new DeadLetters(this.checkpoints, settings.deadLetters, settings.log);
    this.inputs = new Inputs(plan, this.checkpoints);
    this.lane = new Lane(plan, plan.main);
  }

  async run(started: () => void): Promise<Summary> {
    try {
      await this.open();
      started();
      await Promise.all(this.startReading().map((task) => task.catch(this.fail)));
      await this.turn(() => this.finish());
    } catch (error) {
      this.fail(error);
    }
    this.stopper.abort();
    clearTimeout(this.timer);
    for (const part of [this.lane, this.scoring, this.deadLetters, this.inputs])
      await part?.close().catch(this.fail);
    if (this.failure) throw this.failure.error;
    return this.summary();
  }

  status(): Status {
    const { serving, createdAt, load } = this.scoring?.report ?? {};
    const main = {
      lane: 'main',
      busySeconds: this.turns.busySeconds,
      operators: this.lane.durations,
    } as const;
    return {
      ...this.summary(),
      serving: serving ? { version: serving.version, createdAt } : null,
      uncommittedSince: this.checkpoints.uncommittedSince,
      lanes: load ? [main, load] : [main],
      steps: this.versions?.steps,
      latestRejects: this.deadLetters.latest,
      checkpoint: this.checkpoints.latest,
      storeBytes: this.store.bytes,
      lags: this.inputs.lags(),
    };
  }

  private summary(): Summary {
    const seconds = (performance.now() - this.startedAt) / 1000;
    return summarize(
      this.counts(),
      this.versions?.summaries() ?? [],
      this.scoring?.report,
      { ...this.lane.observations(), warnings: this.settings.log.warnings },
      seconds,
    );
  }

  /** Sources go first: if one refuses to resume, no sink has been cut back and the store is untouched. */
  private async open(): Promise<void> {
    const { plan, checkpoints, signal, store, inputs } = this;
    const { log } = this.settings;
    if (plan.scoring.outputs.length > 0)
      this.scoring = new Scoring(this.link, this.deadLetters, this.hear, this.fail);
    signal.addEventListener('abort', () => this.scoring?.tell({ kind: 'stop' }));
    await inputs.open(signal, log);
    for (const { node, rows, labels } of plan.joins) {
      const feeds = rows.map((source) => inputs.feed(source));
      this.joins.set(node, new JoinDriver(feeds, inputs.feed(labels), signal, this.account));
    }
    await this.lane.open(checkpoints.states, (node) => ({
      log,
      signal,
      reject: (...fault) => {
        // Labels are not counted as rows read, but whatever is rejected is.
        if (this.joins.get(node)?.gave(fault[0])) this.read++;
        this.deadLetters.add(deadLetterOf(...fault), this.rejected);
      },
      table: (name) => store.table(plan.id(node), name),
      feeds: this.joins.get(node),
    }));
    this.versions = new Versions(plan, this.lane, store, this.scoring, checkpoints, this.settings);
    this.feed = this.scoring && new ScoreFeed(plan, this.lane, this.scoring, checkpoints.states);
    const scoringIds = new Set(plan.scoring.operators.map((node) => plan.id(node)));
    await this.scoring?.open(
      new Map([...checkpoints.states].filter(([id]) => scoringIds.has(id))),
      plan.readByScoring.map((node) => inputs.lead(node)!.position),
    );
    await this.deadLetters.open(signal);
    checkpoints.commitBeginnings();
    await this.versions.start();
    await this.maintain();
    if (checkpoints.resumed)
      log.info(`Resuming from ${store.folder}, after ${this.read.toLocaleString('en')} rows.`);
  }

  private startReading(): Promise<void>[] {
    const { plan, scoring, lane } = this;
    scoring?.tell({ kind: 'start', keepStep: this.versions!.serves && !this.checkpoints.resumed });
    if (this.signal.aborted) scoring?.tell({ kind: 'stop' });
    const pumps = plan.sources.filter((node) => !plan.sides.includes(node)).map(this.pump);
    const joins = [...this.joins].map(([node, driver]) =>
      driver.run(
        (task) => this.turn(task),
        async () => {
          this.rejected = new Set();
          const advanced = await lane.advance(node);
          if (advanced) this.feed?.forward(this.isPinned);
          await scoring?.ready();
          return advanced;
        },
        () => (this.versions!.rowsPassed(), this.changed()),
      ),
    );
    return [...pumps, ...joins];
  }

  private readonly pump = async (source: SourceNode): Promise<void> => {
    const [feed, lead] = [this.inputs.feed(source), this.inputs.lead(source)];
    if (lead && !this.plan.main.sources.includes(source)) {
      while (!lead.ended && !this.signal.aborted) await lead.moved.wait(Infinity, this.signal);
      return;
    }
    while (await feed.ready()) {
      // A chunk that was already read is still taken when stopping: a pipe cannot give it again.
      await this.turn(() => this.deliver(source, feed.take()));
      await yieldToEventLoop();
      if (this.signal.aborted) return;
    }
  };

  private async deliver(source: SourceNode, chunk: Chunk<unknown>): Promise<void> {
    this.rejected = new Set();
    const rows = withOrigin(chunk.batch, source.reads.name, this.read + 1);
    const keepsStep = this.read < FIRST_STEPS.rows && this.inputs.lead(source);
    this.account(chunk);
    // A young model changes fast, so its first rows go in short pieces with a version after each.
    for (let start = 0; start < rows.numRows;) {
      const young = this.versions!.serves && this.read / 8 < rows.numRows;
      const piece = rows.slice(start, young ? start + Math.max(8, this.read >> 3) : rows.numRows);
      await this.push(source, piece);
      await this.versions!.update(young);
      start += piece.numRows;
    }
    if (keepsStep) this.scoring!.tell({ kind: 'trained', records: this.read });
    await this.changed();
  }

  /** Counts the records of a chunk that are not rows. */
  private readonly account = ({
    rejected = [],
    skipped = 0,
  }: Pick<Chunk<unknown>, 'rejected' | 'skipped'>): void => {
    for (const letter of rejected) this.deadLetters.add(letter);
    this.read += rejected.length;
    this.skipped += skipped;
  };

  private readonly hear = ({ source, chunk }: ScoreNews): void => {
    const node = this.plan.sources[source];
    this.inputs.scoredUpTo(node, chunk?.position, chunk === undefined);
    if (chunk && !this.plan.main.sources.includes(node)) {
      this.read += chunk.rows;
      this.account(chunk);
    }
    this.checkpoints.changed();
    if (this.checkpointAt < Infinity || this.signal.aborted) return;
    this.checkpointAt = performance.now() + this.settings.checkpointEveryMs;
    this.setTimer();
  };

  /** Ends a turn in which the job moved on. */
  private async changed(): Promise<void> {
    this.checkpoints.changed();
    await this.deadLetters.write();
    const due = performance.now() + this.settings.checkpointEveryMs;
    this.checkpointAt = Math.min(this.checkpointAt, due);
    await this.maintain();
  }

  private async push(source: SourceNode, batch: Batch): Promise<void> {
    this.read += batch.numRows;
    const { plan } = this;
    const isScored = plan.scoring.sources.includes(source) && !this.inputs.lead(source);
    if (isScored && !plan.backtests)
      this.scoring!.score(plan.sources.indexOf(source), batch, this.rejected);
    if (plan.main.sources.includes(source)) {
      await this.lane.push(source, batch);
      this.versions!.rowsPassed();
    }
    const rows = isScored && plan.backtests ? { source: plan.id(source), batch } : undefined;
    this.feed?.forward(this.isPinned, rows, this.rejected);
    await this.scoring?.ready();
  }

  private readonly isPinned = (model: string): boolean => this.versions!.isPinned(model);

  /** Does what is due, and sets a timer for the rest in case no chunk comes. */
  private async maintain(): Promise<void> {
    if (this.signal.aborted) return;
    await this.versions!.update();
    if (await this.versions!.followPins()) this.checkpointAt = 0;
    if (performance.now() >= this.checkpointAt || this.store.waitingBytes > MAX_WAITING_BYTES) {
      await this.checkpoint();
      this.scoring?.tell({ kind: 'resume' });
    }
    this.setTimer();
  }

  private setTimer(): void {
    clearTimeout(this.timer);
    const wait = Math.min(this.checkpointAt, this.versions!.dueAt) - performance.now();
    if (wait === Infinity) return;
    const wake = (): void => void this.turn(() => this.maintain()).catch(this.fail);
    this.timer = setTimeout(wake, Math.min(wait + 1, 2 ** 31 - 1));
  }

  /**
   * The commit protocol. Sinks are durable before the checkpoint that counts on them; if the job
   * dies in between, they cut back to the previous checkpoint when it resumes.
   */
  private async checkpoint(last = false): Promise<void> {
    const startedAt = performance.now();
    this.checkpointAt = Infinity;
    await this.versions!.publishAll();
    const [main, scoring = []] = await Promise.all([
      this.lane.snapshot(),
      this.scoring?.snapshot(),
    ]);
    await this.deadLetters.flush();
    // Until a row is accepted and has the columns that were named, the options may well be wrong,
    // and a corrected run must start over.
    const isFirst = !this.checkpoints.resumed && !this.checkpoints.latest;
    const inDoubt = this.nothingAccepted || (isFirst && this.lane.mayFail);
    if (this.failure || (inDoubt && this.store.waitingBytes <= MAX_WAITING_BYTES)) return;
    const states = new Map([
      ...main,
      ...scoring,
      ...this.versions!.states(),
      ...(this.feed?.states() ?? []),
    ]);
    this.inputs.checkpoint(() =>
      this.checkpoints.commit(states, this.counts(), startedAt, () =>
        this.versions!.checkpointed(last),
      ),
    );
  }

  private async finish(): Promise<void> {
    clearTimeout(this.timer);
    const ended = !this.signal.aborted;
    this.stopper.abort();
    if (ended) {
      await this.lane.end();
      this.feed?.forward(this.isPinned);
      await this.scoring?.end();
      this.versions!.rowsPassed();
    }
    await this.checkpoint(true);
    if (this.nothingAccepted && this.deadLetters.first) {
      throw new InputError(
        `All ${this.read} rows were rejected. The first was ${describeDeadLetter(this.deadLetters.first)}`,
      );
    }
    if (ended && this.read === 0) {
      this.settings.log.warn(
        `There are no rows in ${this.plan.sources.map((node) => node.reads.name).join(' or ')}, so nothing was learned or scored.`,
        'no_rows',
      );
    }
  }

  private get nothingAccepted(): boolean {
    const { total, fromAhead } = this.deadLetters;
    // What scoring rejected ahead of training is not among the rows read, unless it alone reads them.
    const unread = this.plan.readByScoring.some((node) => this.plan.main.sources.includes(node))
      ? fromAhead
      : 0;
    return !this.checkpoints.resumed && !this.checkpoints.latest && total - unread >= this.read;
  }

  private counts(): Checkpoints['counts'] {
    const scored = this.checkpoints.counts.scored + (this.scoring?.report.scored ?? 0);
    return {
      read: this.read,
      scored,
      skipped: this.skipped,
      rejects: [...this.deadLetters.counts],
    };
  }

  /** After a failure nothing runs, so a half-processed batch can never reach a checkpoint. */
  private turn(task: () => Promise<void>): Promise<void> {
    return this.turns.run(() => (this.failure ? undefined : task().catch(this.fail)));
  }

  private readonly fail = (error: unknown): void => {
    this.failure ??= { error };
    this.stopper.abort();
  };
}
