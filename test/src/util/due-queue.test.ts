import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DueQueue } from '../../../src/util/due-queue.js';

test('entries leave by due time, then by ticket', () => {
  fc.assert(
    fc.property(fc.array(fc.option(fc.nat(9), { freq: 3 }), { size: 'large' }), (actions) => {
      const [queue, sorted] = [new DueQueue(), []];
      actions.forEach((due, ticket) => {
        if (due !== null) {
          queue.push(due, ticket, `value ${ticket}`);
          sorted.push({ due, ticket });
          sorted.sort((a, b) => a.due - b.due);
        } else if (sorted.length > 0) {
          const [tickets, values, next] = [[], [], sorted.shift()];
          queue.popInto(tickets, values);
          expect([tickets, values]).toEqual([[next.ticket], [`value ${next.ticket}`]]);
        }
        expect(queue.nextDue).toBe(sorted[0]?.due ?? Infinity);
      });
    }),
    { seed: 1, numRuns: 30 },
  );
});
