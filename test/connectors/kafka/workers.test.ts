import fc from 'fast-check';
import { expect, test } from 'vitest';
import { assign } from '../../../connectors/kafka/client/assign.js';
import { Assembler, chunksOf, newMessage } from '../../../connectors/kafka/messages/chunks.js';
import { GroupJob } from '../../../connectors/kafka/workers/group-job.js';
import { GroupState } from '../../../connectors/kafka/workers/group-state.js';
import { Tables } from '../../../connectors/kafka/workers/tables.js';
import { linear, layOut } from '../../../src/learners/network/spec.js';

test('each partition goes to one member, evenly, and stays where it can', () => {
  fc.assert(
    fc.property(fc.nat(30), fc.array(fc.array(fc.nat(35)), { minLength: 1 }), (count, had) => {
      const shares = assign(count, had);
      const sizes = shares.map(({ length }) => length);
      expect(shares.flat().sort((a, b) => a - b)).toEqual([...Array(count).keys()]);
      expect(Math.max(...sizes) - Math.min(...sizes)).toBeLessThanOrEqual(1);
      expect(assign(count, shares)).toEqual(shares);
    }),
    { seed: 1 },
  );
});

test('interleaved chunks make whole messages, across a restore, and damaged ones make none', () => {
  const messages = [1, 900_000, 500_000].map((size) => newMessage(Buffer.alloc(size, size % 7)));
  fc.assert(
    fc.property(
      fc.shuffledSubarray([0, 1, 1, 1, 2, 2], { minLength: 6 }),
      fc.nat(8),
      (order, spoiled) => {
        const [queues, got] = [messages.map(chunksOf), []];
        let assembler = new Assembler('a topic');
        order.forEach((which, i) => {
          const chunk = queues[which].shift();
          if (i === spoiled) chunk[chunk.length - 1] ^= 1;
          assembler = new Assembler('a topic', assembler.state);
          got.push(assembler.add(chunk)?.id);
        });
        expect(new Set(got.filter(Boolean))).toEqual(
          new Set(messages.filter((_, which) => which !== order[spoiled]).map(({ id }) => id)),
        );
      },
    ),
    { seed: 1, numRuns: 30 },
  );
  expect(() => new Assembler('a topic').add(chunksOf(messages[0])[0].with(7, 99))).toThrow(
    /a topic has format 99/,
  );
});

test('the changes to tables rebuild them', () => {
  fc.assert(
    fc.property(fc.array(fc.array(fc.tuple(fc.nat(5), fc.option(fc.nat())))), (rounds) => {
      const [own, copy] = [new Tables(), new Tables()];
      for (const round of rounds) {
        for (const [key, value] of round)
          if (value === null) own.get('t').delete(key);
          else own.get('t').set(key, value);
        copy.apply(own.take(false));
        expect(copy.get('t').values).toEqual(own.get('t').values);
      }
    }),
    { seed: 1 },
  );
});

test("a group's state averages changes made side by side, and refuses one that lost a race", async () => {
  const plan = { operators: [], preprocessing: () => [] };
  const group = await GroupState.open(new GroupJob({ plan, outline: { steps: [], first: 0 } }));
  const change = (worker, [partition, parent, head], since, bias, classes = ['a', 'b']) => {
    const network = layOut(linear(), 'classification', 1, bias.length);
    network.weights[1].values.set(bias);
    const learned = {
      since,
      task: 'classification',
      classes,
      model: { network, grows: true, classes },
    };
    return group.fold({
      fingerprint: [],
      worker,
      samples: [],
      progress: [{ partition, parent, head }],
      tally: [['learned', 10]],
      learned,
    });
  };
  expect([
    await change('one', [0, null, 'p'], undefined, [1]),
    await change('two', [1, null, 'q'], undefined, [5]),
    await change('one', [0, 'p', 'r'], 1, [2]),
    await change('late', [0, 'p', 's'], 1, [2]),
    await change('two', [1, null, 't'], 1, [0, 2, 4], ['a', 'b', 'c']),
    await change('one', [0, 'r', 'u'], 2, [0, 0, 1], ['a', 'b', 'd']),
  ]).toEqual([true, false, true, false, true, false]);
  const { model } = group.data.shared;
  expect([[...model.network.weights[1].values], model.classes, group.count('learned')]).toEqual([
    [0, 4, 2],
    ['a', 'b', 'c'],
    30,
  ]);
});
