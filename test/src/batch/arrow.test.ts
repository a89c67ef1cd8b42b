import * as arrow from 'apache-arrow';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Batch } from '../../../src/batch/batch.js';
import { cellsOf } from '../../../src/batch/cells.js';
import type { Column, NumericColumn, TextColumn, VectorColumn } from '../../../src/batch/column.js';
import { anyBatch, entriesOf } from './arbitraries.js';

function columnFrom(data: arrow.Data, start = 0): Column {
  return Batch.fromArrow(new arrow.RecordBatch({ x: data }).slice(start)).column('x')!;
}

const item = (type: arrow.DataType): arrow.Field => new arrow.Field('item', type, true);

describe('from Arrow', () => {
  const when = new Date('2024-02-29T00:00:00Z');
  const point = new arrow.Struct([new arrow.Field('x', new arrow.Int64(), true)]);
  const cases: [arrow.DataType, Column['kind'], unknown, unknown?][] = [
    [new arrow.Int8(), 'number', -128],
    [new arrow.Uint16(), 'number', 65_535],
    [new arrow.Uint32(), 'number', 2 ** 32 - 1],
    [new arrow.Int64(), 'number', -5n, -5],
    [new arrow.Int64(), 'number', -(2n ** 53n) - 1n],
    [new arrow.Uint64(), 'number', 2n ** 64n - 1n],
    [new arrow.Float16(), 'number', 1.5],
    [new arrow.Float32(), 'number', 0.25],
    [new arrow.Float64(), 'number', -Infinity, null],
    [new arrow.Decimal(2, 9), 'number', Uint32Array.of(-30, -1, -1, -1), -0.3],
    [new arrow.Decimal(0, 38), 'number', Uint32Array.of(1, 0, 1, 0), 2n ** 64n + 1n],
    [new arrow.DurationMicrosecond(), 'number', 1500n, 1.5],
    [new arrow.Bool(), 'boolean', true],
    [new arrow.DateDay(), 'time', when],
    [new arrow.DateMillisecond(), 'time', when],
    [new arrow.TimestampSecond(), 'time', when.getTime(), when],
    [new arrow.TimestampMillisecond(), 'time', when.getTime(), when],
    [new arrow.TimestampMicrosecond(), 'time', when.getTime(), when],
    [new arrow.TimestampNanosecond(), 'time', when.getTime(), when],
    [new arrow.Utf8(), 'text', '\ufeffé'],
    [new arrow.LargeUtf8(), 'text', 'é'],
    [new arrow.Utf8View(), 'text', 'longer than twelve bytes'],
    [new arrow.Dictionary(new arrow.Utf8(), new arrow.Int8()), 'text', 'a'],
    [new arrow.Dictionary(new arrow.Float64(), new arrow.Int32()), 'number', 0.5],
    [new arrow.FixedSizeList(2, item(new arrow.Float32())), 'vector', [1, 2]],
    [new arrow.List(item(new arrow.Int64())), 'object', [2n ** 60n, null]],
    [point, 'object', { x: 1n }, { x: 1 }],
    [new arrow.Binary(), 'object', Uint8Array.of(0, 255)],
  ];

  it.each(cases)('reads %s as %s, with nulls, from any offset', (type, kind, ...values) => {
    const pattern = (value: unknown): unknown[] =>
      Array.from({ length: 20 }, (_, row) => (row % 3 === 1 ? null : value));
    const [data] = arrow.vectorFromArray(pattern(values[0]), type).data;
    for (const start of [0, 1, 11]) {
      const column = structuredClone(columnFrom(data, start));
      expect(column.kind).toBe(kind);
      expect(cellsOf(column)).toEqual(pattern(values.at(-1)).slice(start));
    }
  });

  it('never writes to the buffers that it reads', () => {
    const values = Float64Array.of(1, 2);
    const type = new arrow.Float64();
    const data = arrow.makeData({ type, data: values, nullBitmap: Uint8Array.of(1) });
    expect(cellsOf(columnFrom(data))).toEqual([1, null]);
    expect([...values]).toEqual([1, 2]);
  });
});

describe('to Arrow', () => {
  it('survives IPC and slicing, whatever the columns', () => {
    const property = fc.property(anyBatch, fc.nat(), (batch, n) => {
      const start = n % batch.numRows;
      const [records] = arrow.tableFromIPC(
        arrow.tableToIPC(new arrow.Table(batch.toArrow())),
      ).batches;
      const back = Batch.fromArrow(records.slice(start));
      expect(entriesOf([back])).toEqual(entriesOf([batch]).slice(start));
    });
    fc.assert(property, { seed: 2, numRuns: 300 });
  });

  it("gives the values that the user's own import of the library expects", () => {
    const row = { id: 2n ** 63n, at: new Date(5), tags: ['a'], ok: false };
    const records = Batch.fromRows([row, {}]).toArrow();
    expect(Object.getPrototypeOf(records)).toBe(arrow.RecordBatch.prototype);
    expect([...records.getChild('id')!]).toEqual([2n ** 63n, null]);
    expect([...records.getChild('at')!]).toEqual([5, null]);
    expect([...records.getChild('ok')!]).toEqual([false, null]);
    expect([...records.getChild('tags')!.get(0)]).toEqual(['a']);
  });

  it('keeps a 64-bit integer among fractions', () => {
    const batch = Batch.fromRows([{ x: 2n ** 60n + 1n }, { x: 0.5 }]);
    expect(Batch.fromArrow(batch.toArrow()).rows()).toEqual(batch.rows());
  });

  it('shares buffers in both directions', () => {
    const vector: VectorColumn = { kind: 'vector', size: 2, values: Float32Array.of(1, 2) };
    const batch = Batch.fromRows([{ n: 1, t: 'a' }]).with('v', vector);
    const buffersOf = (of: Batch): ArrayBufferLike[] => [
      (of.column('n') as NumericColumn).values.buffer,
      (of.column('t') as TextColumn).codes.buffer,
      (of.column('v') as VectorColumn).values.buffer,
    ];
    const back = buffersOf(Batch.fromArrow(batch.toArrow()));
    buffersOf(batch).forEach((buffer, i) => expect(back[i]).toBe(buffer));
  });
});
