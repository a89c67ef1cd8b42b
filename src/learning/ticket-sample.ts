import { isSampled } from '../util/random.js';

/** The most entries that it holds, and the most numbers in them. */
const MOST = { entries: 1 << 16, numbers: 1 << 20 } as const;
/** Tickets count up as a topic's offsets do, and must not be picked together with those. */
const SALT = 0x5bd1e995;

interface Entry<Value> {
  readonly value: Value;
  /** The rows that it stands for, and the rate at which it was last picked. */
  weight: number;
  every: number;
}

export interface TicketSampleState<Value> {
  readonly every: number;
  readonly entries: readonly (readonly [
    ticket: number,
    value: Value,
    weight: number,
    every: number,
  ])[];
}

/** Values that wait under tickets. When it is full it keeps one in two, then one in four, and so on. */
export class TicketSample<Value> {
  private every: number;
  private readonly entries = new Map<number, Entry<Value>>();

  constructor(state?: TicketSampleState<Value>) {
    this.every = state?.every ?? 1;
    for (const [ticket, value, weight, every] of state?.entries ?? [])
      this.entries.set(ticket, { value, weight, every });
  }

  get state(): TicketSampleState<Value> {
    const entries = Array.from(
      this.entries,
      ([ticket, { value, weight, every }]) => [ticket, value, weight, every] as const,
    );
    return { every: this.every, entries };
  }

  admits(ticket: number): boolean {
    return isSampled(ticket ^ SALT, this.every);
  }

  /** For a ticket that it admits. `size` is the numbers in a value. */
  add(ticket: number, value: Value, weight: number, size: number): void {
    const { entries } = this;
    entries.set(ticket, { value, weight: weight * this.every, every: this.every });
    const most = Math.min(MOST.entries, MOST.numbers / size);
    if (this.every > 1 && entries.size < most / 4) this.every /= 2;
    while (entries.size > most) {
      this.every *= 2;
      for (const [other, entry] of entries) {
        if (entry.every >= this.every) continue;
        entry.weight *= this.every / entry.every;
        entry.every = this.every;
        if (!this.admits(other)) entries.delete(other);
      }
    }
  }

  take(ticket: number): Readonly<Entry<Value>> | undefined {
    const entry = this.entries.get(ticket);
    if (entry) this.entries.delete(ticket);
    return entry;
  }
}
