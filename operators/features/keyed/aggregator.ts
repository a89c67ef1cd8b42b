import type { Batch } from '../../../src/batch/batch.js';
import { EventClock, type TimeUnit } from '../../../src/batch/event-time.js';
import { inEventOrder } from '../../../src/batch/labels.js';
import type { Follower, OperatorContext, Table } from '../../../src/runtime/operator.js';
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
}

/** Under a ticket: its row's key, with its time if there is one. */
type Awaiting = Table<string | [key: string, time: number]>;

/** All that moves with the rows.  */
interface Memory {
  readonly byKey: Keyed;
  readonly matcher: KeyMatcher | undefined;
  timeUnit: TimeUnit | undefined;
  /** Whether a value has been added since it was made or restored. */
  hasMoved: boolean;
}

/** A running `aggregate`. */
export class Aggregator implements Feature<AggregatorState> {
  readonly follower: Follower;
  private memory: Memory;
  private awaiting?: Awaiting;

  constructor(
    private readonly settings: AggregatorSettings,
    private readonly context: OperatorContext,
  ) {
    this.memory = this.memoryOf();
    const isNeeded = settings.time !== undefined;
    this.follower = { follow: (batch) => this.follow(batch), isNeeded, recent: undefined };
  }

  apply(batch: Batch, learning: boolean): Batch {
    const awaiting = (): Awaiting => (this.awaiting ??= this.context.table('awaiting'));
    return this.walk(batch, this.memory, !learning, learning ? awaiting : undefined);
  }

  snapshot(): AggregatorState {
    const { byKey, matcher, timeUnit } = this.memory;
    return { ...byKey.state, ...(matcher && { matchesKeys: true }), ...(timeUnit && { timeUnit }) };
  }

  restore(state: AggregatorState): void {
    this.memory = this.memoryOf(state);
  }

  private memoryOf(state?: AggregatorState): Memory {
    const { by, timeUnit } = this.settings;
    const byKey = this.settings.keyed(state);
    const matches = !state || state.matchesKeys;
    const matcher = matches ? new KeyMatcher(byKey.keys, by.length) : undefined;
    return { byKey, matcher, timeUnit: timeUnit ?? state?.timeUnit, hasMoved: false };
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
