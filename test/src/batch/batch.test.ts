import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Batch } from '../../../src/batch/batch.js';
import { cellsOf } from '../../../src/batch/cells.js';
import { columnOf, textColumn } from '../../../src/batch/column.js';
import { jsonCell, jsonText } from '../../../src/batch/json.js';
import { inEventOrder, type LateLabels, takeLabels } from '../../../src/batch/labels.js';
import { lookUp } from '../../../src/batch/lookup.js';
import { UsageError } from '../../../src/errors.js';
import { anyBatch, entriesOf } from './arbitraries.js';

describe('Batch', () => {
  it('treats absent keys and numbers that are not finite as missing', () => {
    const batch = Batch.fromRows([{ a: Infinity }, { constructor: 'x', a: 2n ** 60n }]);
    expect(cellsOf(batch.column('a')!)).toEqual([null, 2n ** 60n]);
    expect(cellsOf(batch.column('constructor')!)).toEqual([null, 'x']);
  });

  it('refuses a column of the wrong length', () => {
    expect(() => Batch.fromRows([{ a: 1 }]).with('b', columnOf([1, 2]))).toThrow(/"b" has 2 rows/);
  });

  it('filters columns of every kind as it would filter rows', () => {
    const property = fc.property(anyBatch, fc.nat(), (batch, mask) => {
      const keep = (row: number): boolean => ((mask >> row) & 1) === 1;
      expect(entriesOf([batch.filter(keep)])).toEqual(entriesOf([batch]).filter((_, i) => keep(i)));
    });
    fc.assert(property, { seed: 1 });
  });

  it('vouches for raw JSON only while the columns read from it are unchanged', () => {
    const records = { source: 's', unit: 'line', positions: Float64Array.of(1, 2) } as const;
    const origin = { records, rows: Int32Array.of(0, 1), jsonColumns: 1 };
    const batch = new Batch({ ...Batch.fromRows([{ a: 1 }, { a: 2 }]), origin });
    const column = columnOf([3, 4]);
    expect(batch.with('b', column).slice(1, 2).origin).toEqual({
      ...origin,
      rows: Int32Array.of(1),
    });
    expect(batch.with('a', column).origin?.jsonColumns).toBeUndefined();
    expect(batch.drop(['a']).origin?.jsonColumns).toBeUndefined();
  });
});

it('keeps each reveal in its place among the rows that are taken', () => {
  const values = columnOf([1, 0, 1]);
  const reveals = { before: Int32Array.of(0, 2, 3), tickets: Float64Array.of(7, 8, 9), values };
  const late: LateLabels = { tickets: Float64Array.of(10, 11, 12), reveals };
  const taken = takeLabels({ name: 'y', values, late }, Int32Array.of(0, 2)).late!;
  const events: string[] = [];
  inEventOrder(
    taken,
    (start, end) => events.push(`rows ${taken.tickets.slice(start, end).join()}`),
    (index) => events.push(`reveal ${taken.reveals.tickets[index]}`),
  );
  expect(events).toEqual(['reveal 7', 'rows 10', 'reveal 8', 'rows 12', 'reveal 9']);
});

it('looks up codes, keeping only the text that is used', () => {
  expect(lookUp(textColumn(['a', 'b', null, 'c']), Int32Array.of(3, -1, 2, 3))).toEqual({
    kind: 'text',
    codes: Int32Array.of(0, -1, -1, 0),
    dictionary: ['c'],
  });
});

describe('cells as JSON', () => {
  it('writes what JSON.stringify would refuse or lose', () => {
    const value = [2n ** 64n, Uint8Array.of(255), new Map([[1, new Set([NaN])]]), undefined];
    expect(jsonText(value)).toBe('[18446744073709551616,"/w==",{"1":[null]},null]');
  });

  it('explains a cell that contains itself', () => {
    const loop: unknown[] = [];
    loop.push(loop);
    expect(() => jsonText(loop)).toThrow(UsageError);
  });

  it('reads long integers digit for digit, and leaves other text alone', () => {
    const text = '[-9007199254740993,"\\"9007199254740993",0.12345678901234567]';
    expect(jsonCell(text)).toEqual([-9007199254740993n, '"9007199254740993', 0.12345678901234566]);
    expect(jsonCell('{oops')).toBe('{oops');
  });
});
