import type { Batch } from '../../../src/batch/batch.js';
import { EventClock, type TimeUnit } from '../../../src/batch/event-time.js';
import { inEventOrder } from '../../../src/batch/labels.js';
import type { Follower, KeyedRole, OperatorContext, Table } from '../../../src/runtime/operator.js';
import { columnIn, combinationsIn } from '../shared/cells.js';
import type { Feature } from '../shared/feature-step.js';
import { storedKey } from '../shared/vocabulary.js';
import { KeyMatcher } from './key-matcher.js';
import type { Keyed } from './keyed.js';
import { ABSENT, type RecentKeysState } from './recent-keys.js';

export interface AggregatorSettings {
  readonly by: readonly string[];
  readonly column?: string;
  readonly time?: string;
  readonly timeUnit?: TimeUnit;
  readonly outputs: readonly string[];
  /** Makes what is kept for the keys: empty, or from its `state`. */
  keyed(state?: RecentKeysState): Keyed;
}

export interface AggregatorState extends RecentKeysState {
  /** Format 1 lacks it, and goes on taking keys to score exactly as they are spelled. */
  readonly matchesKeys?: true;
  readonly timeUnit?: TimeUnit;
  /** In a group: the partition in which each key came last. */
  readonly homes?: Int32Array;
}

/** For a key that no partition has had, such as one that a fitted model came with. */
const NO_HOME = -1;

/** Under a ticket: its row's key, with its time if there is one. */
type Awaiting = Table<string | [key: string, time: number]>;

/** All that moves with the rows.  */
interface Memory {
  readonly byKey: Keyed;
  readonly matcher: KeyMatcher | undefined;
  timeUnit: TimeUnit | undefined;
  /** Whether a value has been added since it was made or restored. */
  hasMoved: boolean;
  /** By place. See `AggregatorState`. */
  readonly homes: number[];
}

/** A running `aggregate`. */
export class Aggregator implements Feature<AggregatorState>, KeyedRole {
  readonly follower: Follower;
  readonly keyed = this;
  private memory: Memory;
  private awaiting?: Awaiting;
  /** In a worker's copy: the keys of the round, each with its partition. */
  private readonly borrowed = new Map<string, number>();

  constructor(
    private readonly settings: AggregatorSettings,
    private readonly context: OperatorContext,
  ) {
    this.memory = this.memoryOf();
    const isNeeded = settings.time !== undefined;
    this.follower = { follow: (batch) => this.follow(batch), isNeeded, recent: undefined };
  }

  apply(batch: Batch, learning: boolean): Batch {
    return this.walk(batch, this.memory, !learning, learning ? this.table : undefined);
  }

  snapshot(): AggregatorState {
    const { byKey, matcher, timeUnit, homes } = this.memory;
    const { state } = byKey;
    return {
      ...state,
      ...(matcher && { matchesKeys: true }),
      ...(timeUnit && { timeUnit }),
      ...(homes.length > 0 && {
        homes: Int32Array.from(state.keys, (key) => homes[byKey.keys.find(key)] ?? NO_HOME),
      }),
    };
  }

  restore(state: AggregatorState): void {
    this.memory = this.memoryOf(state);
  }

  borrow(batch: Batch, group: KeyedRole, partition: number): ReturnType<KeyedRole['borrow']> {
    const { borrowed, memory } = this;
    const shared = (group as Aggregator).memory;
    const strays: [string, number][] = [];
    let known = 0;
    memory.timeUnit ??= shared.timeUnit;
    const take = (key: string): number => {
      const place = shared.byKey.keys.find(key);
      if (place === ABSENT) return NO_HOME;
      memory.byKey.copy(key, shared.byKey, place);
      return shared.homes[place] ?? NO_HOME;
    };
    const { codes, dictionary } = combinationsIn(batch, this.settings.by);
    for (const code of new Set(codes)) {
      if (code < 0) continue;
      const key = storedKey(dictionary[code]);
      const own = borrowed.get(key);
      const home = own ?? take(key);
      borrowed.set(key, partition);
      if (home === NO_HOME) continue;
      if (home !== partition) strays.push([key, home]);
      if (home !== partition || own === undefined) known++;
    }
    const { labels } = batch;
    if (labels?.late && labels.name === this.settings.column)
      for (const ticket of labels.late.reveals.tickets) {
        const held = this.table().get(ticket);
        const key = typeof held === 'string' ? held : held?.[0];
        if (key !== undefined && !borrowed.has(key)) borrowed.set(key, take(key));
      }
    return { known, strays };
  }

  takeChanges(): AggregatorState {
    const state = this.snapshot();
    const homes = Int32Array.from(state.keys, (key) => this.borrowed.get(key)!);
    this.borrowed.clear();
    this.memory = { ...this.memoryOf(), timeUnit: state.timeUnit };
    return { ...state, homes };
  }

  merge(changes: AggregatorState): void {
    const { memory } = this;
    const from = this.settings.keyed(changes);
    memory.timeUnit ??= changes.timeUnit;
    changes.keys.forEach((key, i) => {
      memory.homes[memory.byKey.copy(key, from, i)] = changes.homes![i];
    });
  }

  private readonly table = (): Awaiting => (this.awaiting ??= this.context.table('awaiting'));

  private memoryOf(state?: AggregatorState): Memory {
    const { by, timeUnit } = this.settings;
    const byKey = this.settings.keyed(state);
    const matches = !state || state.matchesKeys;
    const matcher = matches ? new KeyMatcher(byKey.keys, by.length) : undefined;
    const homes = Array.from(state?.homes ?? []);
    return { byKey, matcher, timeUnit: timeUnit ?? state?.timeUnit, hasMoved: false, homes };
  }

  /** A scorer keeps its own memory from version to version, unless it is given no values, as when they are joined labels. */
  private follow(batch: Batch): Batch {
    const [followed, awaiting = new Map()] = (this.follower.recent ?? []) as [Memory?, Awaiting?];
    const memory = followed?.hasMoved ? followed : this.memory;
    this.follower.recent = [memory, awaiting];
    return this.walk(batch, memory, true, () => awaiting);
  }

  /** Rows count toward their keys only if there is a table for those that are `awaiting` their labels. */
  private walk(batch: Batch, memory: Memory, scoring: boolean, awaiting?: () => Awaiting): Batch {
    const { by, column, outputs } = this.settings;
    const { byKey, matcher } = memory;
    const { codes, dictionary } = combinationsIn(batch, by);
    const stored = dictionary.map(storedKey);
    const keys = scoring && matcher ? stored.map((key) => matcher.match(key)) : stored;
    const places = new Int32Array(keys.length).fill(ABSENT);
    const times = this.timesIn(batch, memory, awaiting !== undefined);
    const results = outputs.map(() => new Float64Array(batch.numRows).fill(NaN));
    const labels = batch.labels?.name === column ? batch.labels : undefined;
    const late = awaiting && labels?.late;
    const table = late && awaiting();
    const cells = column === undefined ? undefined : (labels?.values ?? columnIn(batch, column));
    const add = awaiting && !late ? byKey.adder(cells, batch.numRows) : undefined;

    const arrive = (start: number, end: number): void => {
      for (let row = start; row < end; row++) {
        const code = codes[row];
        const time = times ? times[row] : 0;
        if (code < 0 || Number.isNaN(time)) continue;
        const key = keys[code];
        places[code] = byKey.keys.find(key, places[code]);
        byKey.read(places[code], time, results, row);
        if (!awaiting) continue;
        const place = byKey.arrive(key, places[code], time);
        if (add) memory.hasMoved = add(row, key, place, time) || memory.hasMoved;
        else if (!Number.isNaN(late!.tickets[row]))
          table!.set(late!.tickets[row], times ? [key, time] : key);
      }
    };

    if (late && table) {
      const { tickets, values } = late.reveals;
      const addLabel = byKey.adder(values, tickets.length);
      inEventOrder(late, arrive, (index) => {
        const held = table.get(tickets[index]);
        if (held === undefined) return;
        table.delete(tickets[index]);
        const [key, time] = typeof held === 'string' ? [held, 0] : held;
        if (addLabel(index, key, byKey.keys.find(key), time)) memory.hasMoved = true;
      });
    } else arrive(0, batch.numRows);

    return results.reduce(
      (result, values, i) => result.with(outputs[i], { kind: 'number', values }),
      batch,
    );
  }

  private timesIn(batch: Batch, memory: Memory, mayChange: boolean): Float64Array | undefined {
    const { time } = this.settings;
    if (time === undefined) return undefined;
    const clock = EventClock.logged(time, memory.timeUnit, this.context.log);
    const times = clock.read(batch);
    if (mayChange) memory.timeUnit = clock.unit ?? undefined;
    return times;
  }
}
