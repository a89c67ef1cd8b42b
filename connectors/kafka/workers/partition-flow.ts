import { Flow, type FlowHost, type FlowSetup } from '../../../src/runtime/flow.js';
import type { OperatorNode } from '../../../src/runtime/graph.js';
import type { Positions } from '../../../src/runtime/inputs.js';
import type { States } from '../../../src/runtime/lane.js';
import type { Operator } from '../../../src/runtime/operator.js';
import type { Share } from '../../../src/runtime/roles.js';
import { decode, encode } from '../../../src/store/codec.js';
import { abortedAfter } from '../../../src/util/signals.js';
import type { KafkaPosition } from '../position.js';
import { Tables } from './tables.js';

/** Where a partition's new owner goes on from. */
export interface Handover extends Pick<Share, 'offsets' | 'isLate'> {
  /** The positions of its sources and the states of its operators, by owner. */
  readonly states?: States;
  readonly tables?: Tables;
}

interface PartitionHost extends FlowHost {
  readonly signal: AbortSignal;
  /** The name under which a partition keeps an operator's state and tables. It stays when the job evolves. */
  ownerOf(id: string): string;
  /** The operator that stands in a flow for one that all of them share. */
  standIn(node: OperatorNode, partition: number, tables: Tables): Operator | undefined;
}

/** A job's whole graph over one partition of each of its topics. Its state is in memory until the group has it. */
export class PartitionFlow extends Flow {
  readonly partition: number;
  readonly tables: Tables;
  /** Whether it has anything that has not been committed. */
  changed = true;
  ended = false;
  private readonly owner: PartitionHost;
  private readonly positions: Positions;
  private readonly stopper: AbortController;
  private readonly signal: AbortSignal;

  constructor(host: PartitionHost, share: Share, handover: Handover) {
    const { states: stored, tables = new Tables(), ...start } = handover;
    const ids = [...host.plan.sources, ...host.plan.operators].map((node) => host.plan.id(node));
    const states: States = new Map();
    for (const id of ids)
      if (stored?.has(host.ownerOf(id))) states.set(id, stored.get(host.ownerOf(id))!);
    tables.keepOnly(ids.map((id) => host.ownerOf(id)));
    const stopper = new AbortController();
    const setup: FlowSetup = {
      lane: host.plan.whole,
      positions: positionsIn(states),
      signal: abortedAfter(0, stopper.signal, host.signal),
      share: { ...share, ...start },
      table: (node, name) => tables.get(`${host.ownerOf(host.plan.id(node))}/${name}`),
      standIn: (node) => host.standIn(node, share.partition, tables),
    };
    super(host, setup);
    this.partition = share.partition;
    this.tables = tables;
    this.owner = host;
    this.stopper = stopper;
    ({ positions: this.positions, signal: this.signal } = setup);
  }

  /** Until its input ends or it is closed. */
  async run(): Promise<void> {
    await Promise.all(this.start());
    if (!this.signal.aborted) this.ended = this.changed = true;
  }

  /** The next offset of each topic's partition, by name. */
  get offsets(): (readonly [string, number])[] {
    return this.sourcePositions().flatMap(([, { offsets }]) => offsets);
  }

  /** Flushes its sinks too. */
  async snapshot(): Promise<States> {
    const states = await this.lane.snapshot();
    for (const [id, position] of this.sourcePositions()) states.set(id, encode(position));
    return new Map([...states].map(([id, state]) => [this.owner.ownerOf(id), state]));
  }

  /** It takes no more turns from the moment of the call. */
  async close(): Promise<void> {
    this.closed = true;
    this.stopper.abort();
    await Promise.allSettled([this.lane.close(), this.inputs.close()]);
  }

  private sourcePositions(): [id: string, position: KafkaPosition][] {
    const { plan } = this.owner;
    return plan.sources.map((node) => {
      const id = plan.id(node);
      return [
        id,
        (this.inputs.feed(node).position ?? this.positions.position(id)) as KafkaPosition,
      ];
    });
  }
}

function positionsIn(states: States): Positions {
  const set = (id: string, position: unknown): void => void states.set(id, encode(position));
  return {
    states,
    position: (id) => (states.has(id) ? decode(states.get(id)!) : undefined),
    begin: set,
    setPosition: set,
  };
}
