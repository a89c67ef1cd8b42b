import type { Batch } from '../batch/batch.js';
import { sizeOf, type Snapshot } from '../store/snapshot.js';
import type { DeadLetters } from './dead-letters.js';
import type { States } from './lane.js';
import type { LabelNews } from './roles.js';
import type { ScoreNews, ScoreReply, ScoreRequest, TestedByModel } from './score-lane.js';
import type { ScoreLink, ScoreListener } from './score-link.js';

/** How far the job may run ahead of its scoring lane. Every request counts as some bytes. */
const CREDIT_BYTES = 6 << 20;
const REQUEST_BYTES = 16 << 10;

/** The job's side of the scoring lane: spends credit on requests, and gets it back with replies. */
export class Scoring {
  report: Omit<ScoreReply, 'rejected'> = { scored: 0 };
  private readonly inFlight: Promise<unknown>[] = [];
  private spent = 0;

  private readonly link: ScoreLink;
  private closed = false;

  constructor(
    connect: (listener: ScoreListener) => ScoreLink,
    private readonly deadLetters: DeadLetters,
    onNews: (news: ScoreNews) => void,
    private readonly fail: (error: unknown) => void,
  ) {
    const news = (news: ScoreNews): void => {
      this.report = news;
      for (const letter of news.rejected) deadLetters.addAhead(letter);
      onNews(news);
    };
    this.link = connect({ news, fail });
  }

  async open(states: States, positions: readonly unknown[]): Promise<void> {
    await this.send({ kind: 'open', states, positions });
  }

  /** Sends a request that has no payload, without waiting for it. */
  tell(request: ScoreRequest): void {
    if (!this.closed) this.post(request, 0);
  }

  score(
    source: number,
    batch: Batch,
    rejected: Set<string> | undefined,
    tested: TestedByModel = [],
  ): void {
    this.post({ kind: 'batch', source, batch, tested }, batch.byteLength, rejected);
  }

  labelled(model: string, news: LabelNews): void {
    this.post({ kind: 'labels', model, news }, 2 * (news.rows?.keys.byteLength ?? 0));
  }

  serve(model: string, snapshot: Snapshot, createdAt?: number): void {
    this.post({ kind: 'serve', model, snapshot, createdAt }, sizeOf(snapshot));
  }

  /** Resolves when there is credit for more. */
  async ready(): Promise<void> {
    while (this.spent > CREDIT_BYTES) await this.inFlight[0];
  }

  async end(): Promise<void> {
    await this.send({ kind: 'end' });
  }

  /** The lane's states once it has finished everything sent so far, with its sinks flushed. */
  async snapshot(): Promise<States> {
    return (await this.send({ kind: 'checkpoint' })).states!;
  }

  async close(): Promise<void> {
    this.closed = true;
    try {
      await this.send({ kind: 'close' });
    } finally {
      await this.link.dispose();
    }
  }

  private post(request: ScoreRequest, payload: number, rejected?: Set<string>): void {
    const bytes = payload + REQUEST_BYTES;
    this.spent += bytes;
    const done = this.send(request, rejected)
      .catch(this.fail)
      .finally(() => {
        this.spent -= bytes;
        void this.inFlight.splice(this.inFlight.indexOf(done), 1);
      });
    this.inFlight.push(done);
  }

  private async send(request: ScoreRequest, seen?: Set<string>): Promise<ScoreReply> {
    const reply = await this.link.send(request);
    this.report = reply;
    for (const letter of reply.rejected) this.deadLetters.add(letter, seen);
    return reply;
  }
}
