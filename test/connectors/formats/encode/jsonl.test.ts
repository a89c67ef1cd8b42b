import fc from 'fast-check';
import { expect, it } from 'vitest';
import { JsonLinesEncoder } from '../../../../connectors/formats/encode/jsonl.js';
import { Batch } from '../../../../src/batch/batch.js';
import { type Column, columnOf, textColumn } from '../../../../src/batch/column.js';
import { anyBatch, finiteDouble } from '../../../src/batch/arbitraries.js';

const encoder = new JsonLinesEncoder();

function linesOf(batch: Batch): string[] {
  return Buffer.from(encoder.encode(batch)).toString().split('\n').slice(0, -1);
}

function cellTexts(column: Column, numRows: number): string[] {
  const batch = new Batch({ numRows, columns: new Map([['x', column]]) });
  return linesOf(batch).map((line) => line.slice('{"x":'.length, -1));
}

it('agrees with JSON.stringify on columns of every kind', () => {
  const canonical = (value: unknown): string =>
    JSON.stringify(value, (_, item: unknown) => (typeof item === 'bigint' ? Number(item) : item));
  const property = fc.property(anyBatch, (batch) => {
    const parsed = linesOf(batch).map((line): unknown => JSON.parse(line));
    expect(canonical(parsed)).toBe(canonical(batch.rows()));
  });
  fc.assert(property, { seed: 3, numRuns: 300 });
});

it('writes every double so that it parses to the same double', () => {
  const short = fc
    .tuple(fc.integer(), fc.integer({ min: -30, max: 12 }))
    .map(([digits, exponent]) => Number(`${digits}e${exponent}`));
  const edges = fc.constantFrom(-0, 1e9, 999_999_999.9, 0.999_999_999_9, 2 ** 53, 1e-22, 1e21);
  const numbers = fc.oneof(finiteDouble, short, edges, fc.maxSafeInteger());
  const values = fc.sample(numbers, { seed: 4, numRuns: 20_000 });
  const parsed = cellTexts(columnOf(values), values.length).map((text): unknown =>
    JSON.parse(text),
  );
  expect(parsed).toEqual(values);
});

it('writes every float32 in at most nine digits that round to the same float32', () => {
  const bits = fc.sample(fc.noBias(fc.integer()), { seed: 5, numRuns: 20_000 });
  const values = new Float32Array(Int32Array.from(bits).buffer).filter(Number.isFinite);
  const texts = cellTexts({ kind: 'vector', size: 1, values }, values.length);
  expect(Float32Array.from(texts, (text) => (JSON.parse(text) as number[])[0])).toEqual(values);
  const digitsOf = (text: string): string => text.replace(/e.*|\D/g, '').replace(/^0+|0+$/g, '');
  expect(texts.filter((text) => digitsOf(text).length > 9)).toEqual([]);
  expect(cellTexts({ kind: 'vector', size: 1, values: Float32Array.of(0.1) }, 1)).toEqual([
    '[0.1]',
  ]);
});

it('keeps short decimals short and 64-bit ids whole', () => {
  const texts = ['0.8123457', '-12.5', '0.000012', '9223372036854775807', 'null'];
  expect(cellTexts(columnOf([0.8123457, -12.5, 1.2e-5, 2n ** 63n - 1n, NaN]), 5)).toEqual(texts);
});

it('writes times as they were spelled, or else in ISO form down to microseconds', () => {
  const values = Float64Array.of(0, -0.25, 1.7e12 + 0.001, 8.64e15, NaN);
  const spelling = textColumn(['1/1/1970', null, null, null, null]);
  expect(cellTexts({ kind: 'time', values, spelling }, 5)).toEqual([
    '"1/1/1970"',
    '"1969-12-31T23:59:59.999750Z"',
    '"2023-11-14T22:13:20.000001Z"',
    '"+275760-09-13T00:00:00.000Z"',
    'null',
  ]);
});

it('copies raw records, adds later columns and reports where rows end', () => {
  const raw = {
    bytes: Buffer.from('{"a": 1.50 }\n{"a":2}\n{ }'),
    starts: Int32Array.of(0, 13, 21),
    ends: Int32Array.of(12, 20, 24),
  };
  const records = { source: 's', unit: 'line', positions: Float64Array.of(1, 2, 3), raw } as const;
  const origin = { records, rows: Int32Array.of(0, 2), jsonColumns: 1 };
  const batch = new Batch({ ...Batch.fromRows([{ a: 1.5 }, {}]), origin });
  expect(linesOf(batch)).toEqual(['{"a": 1.50}', '{}']);

  const scored = batch.with('p', columnOf([true, null]));
  expect(linesOf(scored)).toEqual(['{"a": 1.50,"p":true}', '{"p":null}']);
  const ends = new Int32Array(2);
  encoder.encode(scored, ends);
  expect([...ends]).toEqual([21, 32]);
});
