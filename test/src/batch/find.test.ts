import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Batch } from '../../../src/batch/batch.js';
import { cellsOf } from '../../../src/batch/cells.js';
import { columnNamed, namesIn, onlyNamed, withoutNamed } from '../../../src/batch/find.js';

const at = (rows, name) => {
  const column = columnNamed(Batch.fromRows(rows), name);
  return column && cellsOf(column);
};

test.each([
  [{ a: { b: 1 } }, 'a.b', 1],
  [{ a: { B: 1 } }, 'A.b', 1],
  [{ a: { b: 1 }, 'a.b': 2 }, 'a.b', 2],
  [{ 'a.b': { c: 3 } }, 'a.b.c', 3],
  [{ a: { 'b.c': 4, b: { c: 5 } } }, 'a.b.c', 4],
  [{ a: [{ b: 6 }, { b: 7 }] }, 'a.1.b', 7],
  [{ a: { b: '2024-03-01 10:00' } }, 'a.b', new Date('2024-03-01T10:00Z')],
  [{ a: { b: '2024-03-01T10:00:00+02:00' } }, 'a.b', new Date('2024-03-01T08:00Z')],
  [{ a: { b: '2024-02-30' } }, 'a.b', '2024-02-30'],
])('%j has at %s the value %j', (row, name, value) => {
  expect(at([row, {}], name)).toEqual([value, null]);
});

test.each(['a.c', 'a.constructor', 'list.length', 'text.length', 'a.', '.b', 'twice.xy'])(
  '%s names nothing',
  (name) => {
    const row = { a: { b: 1 }, list: [1], text: 'x', twice: { Xy: 1, xY: 2 } };
    expect(at([row], name)).toBeUndefined();
  },
);

test('a path is taken out or kept alone, and the batch that it came from is unchanged', () => {
  const rows = () => [
    { n: 1, order: { total: 5, refund: { paid: true } } },
    { n: 2, order: 7 },
  ];
  const batch = Batch.fromRows(rows());
  expect(withoutNamed(batch, ['order.refund.paid', 'N']).rows()).toEqual([
    { order: { total: 5 } },
    { order: 7 },
  ]);
  expect(onlyNamed(batch, ['order.refund']).rows()).toEqual([
    { order: { refund: { paid: true } } },
    { order: null },
  ]);
  expect(batch.rows()).toEqual(rows());
  expect(namesIn(batch)).toContain('order.refund.paid');
});

test('what is kept reads as before, and what is taken out is gone while the rest stays', () => {
  const inner = fc.dictionary(fc.constantFrom('x', 'y'), fc.integer());
  const row = fc.record({ a: fc.dictionary(fc.constantFrom('b', 'c'), inner) });
  const paths = ['a.b.x', 'a.b.y', 'a.c.x', 'a.c.y'];
  const property = fc.property(fc.array(row), fc.subarray(paths), (rows, named) => {
    const batch = Batch.fromRows(rows);
    for (const path of paths) {
      const [has, lacks] = named.includes(path)
        ? [onlyNamed, withoutNamed]
        : [withoutNamed, onlyNamed];
      expect(columnNamed(has(batch, named), path)).toEqual(columnNamed(batch, path));
      expect(columnNamed(lacks(batch, named), path)).toBeUndefined();
    }
  });
  fc.assert(property, { seed: 1 });
});
