import type { States } from '../../../src/runtime/lane.js';
import { decode, encode } from '../../../src/store/codec.js';
import { Assembler, newMessage } from '../messages/chunks.js';
import type { MessageLog } from '../messages/log.js';
import type { PartitionFlow } from './partition-flow.js';
import { type TableEntries, Tables } from './tables.js';

/** A partition's tables are written whole, and what came before is deleted, after this many changes, or more bytes than they have. */
const WHOLE_AFTER = { deltas: 200, leastBytes: 2 ** 20 } as const;

/** A partition's state, as changes to that of its parent. It counts only once the group's state names it. */
interface Delta {
  readonly parent: string | null;
  readonly states: [id: string, state: Uint8Array][];
  readonly tables: TableEntries;
}

/** The chain of deltas that a partition's owner adds to. */
export interface Chain {
  readonly head: string | null;
  readonly deltas: number;
  readonly bytes: number;
  readonly wholeBytes: number;
  /** Where its first delta is, if that is new. */
  readonly keepFrom?: number;
}

export const NO_CHAIN: Chain = { head: null, deltas: Infinity, bytes: 0, wholeBytes: 0 };

/** The topic through which a partition's positions, operator states and waiting rows reach its next owner. */
export class StateLog {
  constructor(readonly log: MessageLog) {}

  /** Undefined if the state has been replaced since the group's state named it. */
  async read(
    partition: number,
    head: string,
  ): Promise<{ states: States; tables: Tables } | undefined> {
    const found = new Map<string, Uint8Array>();
    const assembler = new Assembler(this.log.topic);
    for await (const { entries } of this.log.read(partition, ...(await this.log.bounds(partition))))
      for (const message of entries.map(({ value }) => assembler.add(value)))
        if (message) found.set(message.id, message.bytes);
    const deltas: Delta[] = [];
    for (let id: string | null = head; id !== null; id = deltas.at(-1)!.parent) {
      if (!found.has(id)) return undefined;
      deltas.push(decode(found.get(id)!));
    }
    const tables = new Tables();
    for (const delta of deltas.toReversed()) tables.apply(delta.tables);
    return { states: new Map(deltas[0].states), tables };
  }

  /** Gives the chains as they will be if the group's state takes them. */
  async write(flows: readonly (readonly [PartitionFlow, States, Chain])[]): Promise<Chain[]> {
    const written = await Promise.all(
      flows.map(async ([{ partition, tables }, states, chain]) => {
        const whole =
          chain.deltas >= WHOLE_AFTER.deltas ||
          chain.bytes > Math.max(WHOLE_AFTER.leastBytes, chain.wholeBytes);
        const delta: Delta = {
          parent: whole ? null : chain.head,
          states: [...states],
          tables: tables.take(whole),
        };
        const { id: head, bytes } = newMessage(encode(delta));
        const next: Chain = whole
          ? {
              head,
              deltas: 1,
              bytes: 0,
              wholeBytes: bytes.length,
              keepFrom: await this.log.end(partition),
            }
          : {
              head,
              deltas: chain.deltas + 1,
              bytes: chain.bytes + bytes.length,
              wholeBytes: chain.wholeBytes,
            };
        return { id: head, bytes, key: 'state', partition, next };
      }),
    );
    await this.log.append(written);
    return written.map(({ next }) => next);
  }
}
