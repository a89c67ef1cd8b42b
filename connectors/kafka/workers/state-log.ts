import type { States } from '../../../src/runtime/lane.js';
import { decode, encode } from '../../../src/store/codec.js';
import { Assembler, newMessage } from '../messages/chunks.js';
import type { MessageLog } from '../messages/log.js';
import type { Part } from './part.js';
import { type TableEntries, Tables } from './tables.js';

/** A partition's tables are written whole, and what came before is deleted, after this many changes, or more bytes than they have. */
const WHOLE_AFTER = { links: 200, leastBytes: 2 ** 20 } as const;

/** A partition's state, as changes to that of its parent. It counts only once the ledger names it. */
interface Link {
  readonly parent: string | null;
  readonly states: [id: string, state: Uint8Array][];
  readonly tables: TableEntries;
}

/** The chain of links that a partition's owner adds to. */
export interface Chain {
  readonly head: string | null;
  readonly links: number;
  readonly bytes: number;
  readonly wholeBytes: number;
  /** Where its first link is, if that is new. */
  readonly keepFrom?: number;
}

export const NO_CHAIN: Chain = { head: null, links: Infinity, bytes: 0, wholeBytes: 0 };

/** The topic through which a partition's positions, operator states and waiting rows reach its next owner. */
export class StateLog {
  constructor(readonly log: MessageLog) {}

  /** Undefined if the state has been replaced since the ledger named it. */
  async read(
    partition: number,
    head: string,
  ): Promise<{ states: States; tables: Tables } | undefined> {
    const [found, assembler] = [new Map<string, Uint8Array>(), new Assembler(this.log.topic)];
    for await (const { entries } of this.log.read(partition, ...(await this.log.bounds(partition))))
      for (const message of entries.map(({ value }) => assembler.add(value)))
        if (message) found.set(message.id, message.bytes);
    const links: Link[] = [];
    for (let id: string | null = head; id !== null; id = links.at(-1)!.parent) {
      if (!found.has(id)) return undefined;
      links.push(decode(found.get(id)!));
    }
    const tables = new Tables();
    for (const link of links.toReversed()) tables.apply(link.tables);
    return { states: new Map(links[0].states), tables };
  }

  /** Gives the chains as they will be if the ledger takes them. */
  async write(parts: readonly (readonly [Part, States, Chain])[]): Promise<Chain[]> {
    const written = await Promise.all(
      parts.map(async ([{ partition, tables }, states, chain]) => {
        const whole =
          chain.links >= WHOLE_AFTER.links ||
          chain.bytes > Math.max(WHOLE_AFTER.leastBytes, chain.wholeBytes);
        const link: Link = {
          parent: whole ? null : chain.head,
          states: [...states],
          tables: tables.take(whole),
        };
        const { id: head, bytes } = newMessage(encode(link));
        const next: Chain = whole
          ? {
              head,
              links: 1,
              bytes: 0,
              wholeBytes: bytes.length,
              keepFrom: (await this.log.bounds(partition))[1],
            }
          : {
              head,
              links: chain.links + 1,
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
