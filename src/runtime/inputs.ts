import type { Logger } from '../log.js';
import { abortedAfter } from '../util/signals.js';
import type { Checkpoints } from './checkpoints.js';
import { Feed } from './feed.js';
import type { SourceNode } from './graph.js';
import { Lead } from './lead.js';
import type { Plan } from './plan.js';
import type { LogContext, Share } from './roles.js';

/** A batch that is being joined when the job stops may still need labels, and gets this long. */
const LABEL_GRACE_MS = 2000;

export type Positions = Pick<Checkpoints, 'states' | 'position' | 'begin' | 'setPosition'> &
  Partial<Pick<Checkpoints, 'wentBack'>>;

/** The sources of a running job, and their positions. */
export class Inputs {
  private readonly feeds = new Map<SourceNode, Feed>();
  private readonly leads = new Map<SourceNode, Lead>();
  private readonly closing = new AbortController();

  constructor(
    private readonly plan: Plan,
    private readonly checkpoints: Positions,
    private readonly share?: Share,
  ) {}

  async open(stopping: AbortSignal, log: Logger): Promise<void> {
    const { plan, checkpoints, share } = this;
    const lingering = abortedAfter(0, abortedAfter(LABEL_GRACE_MS, stopping), this.closing.signal);
    for (const node of plan.sources) {
      const id = plan.id(node);
      const lead = !share && plan.readByScoring.includes(node) ? new Lead() : undefined;
      const context: LogContext<unknown> = {
        wentBack: checkpoints.wentBack,
        position: checkpoints.position(id),
        signal: plan.sides.includes(node) ? lingering : stopping,
        log,
        begin: (position) => checkpoints.begin(id, position),
        leader: lead,
        givesLabels: plan.sides.includes(node),
        ...(share && { share }),
      };
      this.feeds.set(
        node,
        new Feed(node.reads.name, await node.reads.open(context), context.signal),
      );
      if (!lead) {
        // Scoring that comes back later must start where training then is, to stay ahead of it.
        checkpoints.states.delete(plan.scoringId(node));
        continue;
      }
      lead.position = checkpoints.position(plan.scoringId(node)) ?? checkpoints.position(id);
      this.leads.set(node, lead);
    }
  }

  feed(node: SourceNode): Feed {
    return this.feeds.get(node)!;
  }

  lead(node: SourceNode): Lead | undefined {
    return this.leads.get(node);
  }

  /** Passes on how far the scoring lane has read. */
  scoredUpTo(node: SourceNode, position: unknown, ended: boolean): void {
    const lead = this.leads.get(node)!;
    lead.position = position ?? lead.position;
    lead.ended = ended;
    if (!this.plan.main.sources.includes(node)) this.feed(node).position = lead.position;
    lead.moved.wake();
  }

  /** Records that are still to be read, by source, for those that can tell. */
  lags(): [source: string, records: number][] {
    return [...this.feeds.values()].flatMap(({ name, reader }) =>
      reader.lag ? [[name, reader.lag()] as [string, number]] : [],
    );
  }

  /** Runs `commit` with the present positions in the checkpoint, and then tells the sources. */
  checkpoint(commit: () => void): void {
    for (const [node, { position }] of this.feeds)
      this.checkpoints.setPosition(this.plan.id(node), position);
    commit();
    for (const { reader, position } of this.feeds.values())
      if (position !== undefined) reader.committed?.(position);
  }

  async close(): Promise<void> {
    this.closing.abort();
    await Promise.all([...this.feeds.values()].map((feed) => feed.close()));
  }
}
