import type { Row } from '../../../src/batch/batch.js';
import { Random } from '../../../src/util/random.js';

/**
 * Rows with the faults of real streams: cells that are null or absent, keys in changing order,
 * outliers, mixed types, and columns that start late, vanish or never have a value. `id` counts the
 * rows, `time` ascends, and `outcome` (boolean) and `target` (number) can serve as labels.
 */
export function dirtyStream(seed: number, length: number): Row[] {
  const random = new Random(seed);
  const pick = (...choices: unknown[]): unknown => choices[random.below(choices.length)];
  const rarely = (rare: unknown, usual: unknown): unknown => (random.below(25) ? usual : rare);
  const turn = random.below(length);
  let clock = Date.UTC(2023, 11, 30);

  return Array.from({ length }, (_, id) => {
    const signal = random.within(50);
    const time = new Date((clock += random.below(3_600_000)));
    const cells = Object.entries({
      amount: rarely(pick(5e19, 1e-45, -0), signal),
      city: pick('Oslo', 'Lima', 'Pune', '__proto__', '', 'x'.repeat(200), 'half \ud83d'),
      flag: pick(true, false),
      mixed: rarely(pick('n/a', 'oops', true, time, 2n ** 60n + 1n), pick(1, 2.5, '1', 7)),
      note: pick('short', 'the bag was left at the gate', 'Late again, and the bag is lost'),
      pair: rarely(pick([1], [null, 2], [1, 'two']), [signal, random.next()]),
      tags: pick([], ['red'], ['red', 'blue']),
      nested: pick({ size: signal, kind: 'a' }, { kind: 'b', inner: { on: true } }),
      constructor: pick(1, 2),
      empty: null,
      ...(id < turn ? { early: random.next() } : { late: 1e9 + random.below(3) }),
      outcome: signal + random.within(20) > 0,
      target: 10 + signal / 25,
    }).flatMap(([name, value]): [string, unknown][] => {
      const fault = random.below(16);
      return fault === 0 ? [] : [[name, fault === 1 ? null : value]];
    });
    const entries: [string, unknown][] = [['id', id], ['time', time], ...cells];
    return Object.fromEntries(random.below(2) ? entries : entries.reverse());
  });
}
