import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import type { DeadLetter } from '../batch/origin.js';
import type { Logger } from '../log.js';
import type { Durations } from '../stats/durations.js';
import { deadLetterOf } from './dead-letters.js';
import type { OperatorNode, SourceNode } from './graph.js';
import { Inputs, type Positions } from './inputs.js';
import { JoinDriver } from './joins.js';
import { Lane } from './lane.js';
import type { Operator, Table } from './operator.js';
import type { LanePlan, Plan } from './plan.js';
import type { Share } from './roles.js';
import type { Chunk } from './source.js';

/** What a flow asks of the runtime that it is part of. */
export interface FlowHost<Own extends Flow = Flow> {
  readonly plan: Plan;
  readonly log: Logger;
  readonly durations: Map<string, Durations>;
  /** Runs a task when no other is running. */
  turn(task: () => Promise<void>): Promise<void>;
  /** These three are called within a turn. `advance` tells whether the join passed anything on. */
  deliver(flow: Own, source: SourceNode, chunk: Chunk<unknown>): Promise<void>;
  advance(flow: Own, join: OperatorNode): Promise<boolean>;
  joined(flow: Own): Promise<void>;
  /** Counts the records of a chunk that are not rows. */
  account(chunk: Pick<Chunk<unknown>, 'rejected' | 'skipped'>): void;
  reject(letter: DeadLetter, isLabel: boolean): void;
}

export interface FlowSetup {
  readonly lane: LanePlan;
  /** Where its sources and operators go on from. */
  readonly positions: Positions;
  readonly signal: AbortSignal;
  /** Set if it reads only a part of its sources. */
  readonly share?: Share;
  table<Value>(node: OperatorNode, name: string): Table<Value>;
  /** The operator to run at a node in place of a new one, if several flows share it. */
  standIn?(node: OperatorNode): Operator | undefined;
}

/** Sources, and the lane that their rows go through. A single job has one flow, and a worker of a group one for each partition. */
export class Flow {
  readonly lane: Lane;
  readonly inputs: Inputs;
  /** Once it is set, the flow takes no more turns. */
  closed = false;
  private readonly joins = new Map<OperatorNode, JoinDriver>();

  constructor(
    private readonly host: FlowHost,
    private readonly setup: FlowSetup,
  ) {
    this.lane = new Lane(host.plan, setup.lane, host.durations);
    this.inputs = new Inputs(host.plan, setup.positions, setup.share);
  }

  /** Sources go first: if one refuses to resume, no sink has been cut back. */
  async open(): Promise<void> {
    const { host, setup, inputs, joins } = this;
    const { plan, log } = host;
    const { signal } = setup;
    await inputs.open(signal, log);
    for (const { node, rows, labels } of plan.joins) {
      const feeds = rows.map((source) => inputs.feed(source));
      joins.set(
        node,
        new JoinDriver(feeds, inputs.feed(labels), signal, (chunk) => host.account(chunk)),
      );
    }
    await this.lane.open(
      setup.positions.states,
      (node) => ({
        log,
        signal,
        reject: (...fault) =>
          host.reject(deadLetterOf(...fault), joins.get(node)?.gave(fault[0]) ?? false),
        table: (name) => setup.table(node, name),
        feeds: joins.get(node),
      }),
      (node) => setup.standIn?.(node),
    );
  }

  /** Starts a task for each source and join. They end with their input, or once the signal is aborted. */
  start(): Promise<void>[] {
    const { host } = this;
    const { sources, sides } = host.plan;
    return [
      ...sources.filter((node) => !sides.includes(node)).map((node) => this.pump(node)),
      ...[...this.joins].map(([node, driver]) =>
        driver.run(
          this.turn,
          () => host.advance(this, node),
          () => host.joined(this),
        ),
      ),
    ];
  }

  private async pump(source: SourceNode): Promise<void> {
    const { lane, signal } = this.setup;
    const feed = this.inputs.feed(source);
    const lead = this.inputs.lead(source);
    if (lead && !lane.sources.includes(source)) {
      while (!lead.ended && !signal.aborted) await lead.moved.wait(Infinity, signal);
      return;
    }
    while (await feed.ready()) {
      // A chunk that was already read is still taken when stopping: a pipe cannot give it again.
      await this.turn(() => this.host.deliver(this, source, feed.take()));
      await yieldToEventLoop();
      if (signal.aborted) return;
    }
  }

  private readonly turn = (task: () => Promise<void>): Promise<void> =>
    this.host.turn(() => (this.closed ? Promise.resolve() : task()));
}
