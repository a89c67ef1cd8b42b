import { type Batch, withOrigin } from '../batch/batch.js';
import { InputError } from '../errors.js';
import type { Store } from '../store/store.js';
import type { Checkpoints } from './checkpoints.js';
import { describeDeadLetter } from './dead-letters.js';
import { fingerprintOf } from './fingerprint.js';
import { Flow } from './flow.js';
import type { OperatorNode, SourceNode } from './graph.js';
import type { Inputs } from './inputs.js';
import type { Lane } from './lane.js';
import type { Plan } from './plan.js';
import { type Progress, Runtime, type RuntimeSettings } from './runtime.js';
import { ScoreFeed } from './score-feed.js';
import type { ScoreNews } from './score-lane.js';
import type { ScoreLink, ScoreListener } from './score-link.js';
import { FIRST_STEPS } from './score-reading.js';
import { Scoring } from './scoring.js';
import type { Chunk } from './source.js';
import { summarize, type Summary } from './summary.js';
import { Versions } from './versions.js';

/** Tables that hold more than this in memory bring the next checkpoint forward. */
const MAX_WAITING_BYTES = 48 << 20;

/** The runtime as a single job: one flow, a scoring lane beside it, and a checkpoint in the store as its commit. */
export class Execution extends Runtime {
  private readonly flow: Flow;
  private readonly lane: Lane;
  private readonly inputs: Inputs;
  private scoring?: Scoring;
  private feed?: ScoreFeed;
  private versions?: Versions;
  private checkpointAt = Infinity;
  private timer?: NodeJS.Timeout;

  constructor(
    plan: Plan,
    store: Store,
    private readonly link: (listener: ScoreListener) => ScoreLink,
    settings: RuntimeSettings,
  ) {
    super(plan, store, settings, fingerprintOf(plan));
    this.flow = new Flow(this, {
      lane: plan.main,
      positions: this.checkpoints,
      signal: this.signal,
      table: (node, name) => store.table(this.checkpoints.ownerOf(plan.id(node)), name),
    });
    ({ lane: this.lane, inputs: this.inputs } = this.flow);
  }

  protected flows(): Flow[] {
    return [this.flow];
  }

  protected progress(): Progress {
    return { summary: this.summary(), scoring: this.scoring?.report, steps: this.versions?.steps };
  }

  protected summary(): Summary {
    return summarize(
      this.counts(),
      this.versions?.summaries() ?? [],
      this.scoring?.report,
      { ...this.lane.observations(), warnings: this.settings.log.warnings },
      this.seconds,
    );
  }

  /** If a source refuses to resume, the store is untouched. */
  protected async open(): Promise<void> {
    const { plan, checkpoints, signal, store, inputs } = this;
    const { log } = this.settings;
    if (plan.scoring.outputs.length > 0)
      this.scoring = new Scoring(this.link, this.deadLetters, this.hear, this.fail);
    signal.addEventListener('abort', () => this.scoring?.tell({ kind: 'stop' }));
    await this.flow.open();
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

  protected work(): Promise<unknown> {
    const { scoring } = this;
    scoring?.tell({ kind: 'start', keepStep: this.versions!.serves && !this.checkpoints.resumed });
    if (this.signal.aborted) scoring?.tell({ kind: 'stop' });
    return Promise.all(this.flow.start().map((task) => task.catch(this.fail)));
  }

  protected async close(): Promise<void> {
    clearTimeout(this.timer);
    for (const part of [this.lane, this.scoring, this.deadLetters, this.inputs])
      await part?.close().catch(this.fail);
  }

  async advance({ lane }: Flow, join: OperatorNode): Promise<boolean> {
    this.rejected = new Set();
    const advanced = await lane.advance(join);
    if (advanced) this.feed?.forward(this.isPinned);
    await this.scoring?.ready();
    return advanced;
  }

  joined(): Promise<void> {
    this.versions!.rowsPassed();
    return this.changed();
  }

  async deliver({ inputs }: Flow, source: SourceNode, chunk: Chunk<unknown>): Promise<void> {
    this.rejected = new Set();
    const rows = withOrigin(chunk.batch, source.reads.name, this.read + 1);
    const lead = inputs.lead(source);
    const keepsStep = this.read < FIRST_STEPS.rows && lead;
    this.account(chunk);
    // A young model changes fast, so its first rows go in short pieces with a version after each.
    for (let start = 0; start < rows.numRows;) {
      const young = this.versions!.serves && this.read / 8 < rows.numRows;
      const piece = rows.slice(start, young ? start + Math.max(8, this.read >> 3) : rows.numRows);
      await this.push(source, piece);
      await this.versions!.update(young);
      start += piece.numRows;
    }
    const repaid = lead?.repay() ?? 0;
    if (keepsStep || repaid > 0)
      this.scoring!.tell({ kind: 'trained', records: this.read, repaid });
    await this.changed();
  }

  private readonly hear = ({ source, chunk, lent }: ScoreNews): void => {
    const node = this.plan.sources[source];
    if (lent) this.inputs.lead(node)!.borrow(lent);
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
    const inDoubt = this.nothingAccepted || (this.checkpoints.isUntried && this.lane.mayFail);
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

  protected async finish(): Promise<void> {
    clearTimeout(this.timer);
    const ended = !this.signal.aborted;
    this.stop();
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
}
