import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import type { DeadLetter } from '../../../src/batch/origin.js';
import type { Logger } from '../../../src/log.js';
import type { Durations } from '../../../src/stats/durations.js';
import { deadLetterOf } from '../../../src/runtime/dead-letters.js';
import { Feed } from '../../../src/runtime/feed.js';
import type { OperatorNode, SourceNode } from '../../../src/runtime/graph.js';
import { JoinDriver } from '../../../src/runtime/joins.js';
import { Lane, type States } from '../../../src/runtime/lane.js';
import type { Operator } from '../../../src/runtime/operator.js';
import type { LanePlan, Plan } from '../../../src/runtime/plan.js';
import type { Chunk } from '../../../src/runtime/source.js';
import { decode, encode } from '../../../src/store/codec.js';
import { abortedAfter } from '../../../src/util/signals.js';
import { openReader } from '../open-reader.js';
import type { KafkaPosition } from '../position.js';
import { type KafkaSource, TOPICS } from '../source.js';
import { Tables } from './tables.js';

/** What a part asks of its worker. */
export interface Host {
  readonly plan: Plan;
  readonly lanePlan: LanePlan;
  readonly group: string;
  readonly chunkRows: number;
  readonly durations: Map<string, Durations>;
  readonly log: Logger;
  readonly signal: AbortSignal;
  /** Runs a task when no other is running. It leaves it out if the part has been closed by then. */
  turn(part: Part, task: () => Promise<void>): Promise<void>;
  /** The operator that stands in a part for one that all of them share. */
  standIn(node: OperatorNode, part: Part): Operator | undefined;
  count(rows: number, skipped: number): void;
  reject(letter: DeadLetter): void;
  /** Ends a turn in which a part moved on. */
  moved(): Promise<void>;
}

export interface Beginning {
  /** The positions of its sources and the states of its operators, by id. */
  readonly states?: States;
  readonly tables?: Tables;
  /** By a partition's name, in place of a stored position. */
  readonly offsets?: ReadonlyMap<string, number>;
  /** Whether the partition came after the group began, so that all of it is read whatever `start` says. */
  readonly isLate?: boolean;
}

/** A job's graph over one partition of each of its topics. */
export class Part {
  readonly lane: Lane;
  readonly tables: Tables;
  /** Whether it has anything that has not been committed. */
  changed = true;
  ended = false;
  closed = false;
  private readonly feeds = new Map<SourceNode, Feed>();
  private readonly joins = new Map<OperatorNode, JoinDriver>();
  private readonly stopper = new AbortController();
  private readonly signal: AbortSignal;

  constructor(
    readonly partition: number,
    private readonly host: Host,
    private readonly beginning: Beginning,
  ) {
    this.lane = new Lane(host.plan, host.lanePlan, host.durations);
    this.tables = beginning.tables ?? new Tables();
    this.signal = abortedAfter(0, this.stopper.signal, host.signal);
  }

  async open(): Promise<void> {
    const { host, signal, partition, feeds } = this;
    const [{ plan, log, group }, { states = new Map<string, Uint8Array>(), offsets }] = [
      host,
      this.beginning,
    ];
    for (const node of plan.sources) {
      const [{ address, options }, stored] = [
        (node.reads as KafkaSource)[TOPICS],
        states.get(plan.id(node)),
      ];
      const context = {
        position: stored && decode<KafkaPosition>(stored),
        signal,
        log,
        begin: () => undefined,
      };
      const start = this.beginning.isLate ? 'earliest' : options.start;
      const reader = await openReader(address, { ...options, group, start }, context, {
        partition,
        offsets,
        chunkRows: host.chunkRows,
      });
      feeds.set(
        node,
        Object.assign(new Feed(node.reads.name, reader, signal), { position: reader.position }),
      );
    }
    for (const { node, rows, labels } of plan.joins)
      this.joins.set(
        node,
        new JoinDriver(
          rows.map((source) => feeds.get(source)!),
          feeds.get(labels)!,
          signal,
          this.account,
        ),
      );
    const contextFor: Parameters<Lane['open']>[1] = (node) => ({
      log,
      signal,
      reject: (...fault) => {
        if (this.joins.get(node)?.gave(fault[0])) host.count(1, 0);
        host.reject(deadLetterOf(...fault));
      },
      table: (name) => this.tables.get(`${plan.id(node)}/${name}`),
      feeds: this.joins.get(node),
    });
    await this.lane.open(states, contextFor, (node) => host.standIn(node, this));
  }

  /** Until its input ends or it is closed. */
  async run(): Promise<void> {
    const { host, lane, signal } = this;
    const turn = (task: () => Promise<void>): Promise<void> => host.turn(this, task);
    const moved = (): Promise<void> => ((this.changed = true), host.moved());
    const pumps = host.lanePlan.sources.map(async (node) => {
      for (
        const feed = this.feeds.get(node)!;
        (await feed.ready()) && !signal.aborted;
        await yieldToEventLoop()
      ) {
        await turn(async () => {
          const chunk = feed.take();
          this.account(chunk);
          host.count(chunk.batch.numRows, 0);
          if (chunk.batch.numRows > 0) await lane.push(node, chunk.batch);
          await moved();
        });
      }
    });
    await Promise.all([
      ...pumps,
      ...[...this.joins].map(([node, driver]) => driver.run(turn, () => lane.advance(node), moved)),
    ]);
    if (!signal.aborted) this.ended = this.changed = true;
  }

  /** The next offset of each topic's partition, by name. */
  get offsets(): (readonly [string, number])[] {
    return [...this.feeds.values()].flatMap(({ position }) => (position as KafkaPosition).offsets);
  }

  lags(): [source: string, records: number][] {
    return [...this.feeds.values()].map(({ name, reader }) => [name, reader.lag!()]);
  }

  /** Flushes its sinks too. */
  async snapshot(): Promise<States> {
    const states = await this.lane.snapshot();
    for (const [node, { position }] of this.feeds)
      states.set(this.host.plan.id(node), encode(position));
    return states;
  }

  /** It takes no more turns from the moment of the call. */
  async close(): Promise<void> {
    this.closed = true;
    this.stopper.abort();
    await Promise.allSettled([
      this.lane.close(),
      ...[...this.feeds.values()].map((feed) => feed.close()),
    ]);
  }

  private readonly account = ({
    rejected = [],
    skipped = 0,
  }: Pick<Chunk<unknown>, 'rejected' | 'skipped'>): void => {
    for (const letter of rejected) this.host.reject(letter);
    this.host.count(rejected.length, skipped);
  };
}
