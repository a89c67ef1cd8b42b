import { readFileSync } from 'node:fs';
import { tableFromIPC } from 'apache-arrow';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { readArrowFile } from '../../../connectors/formats/columnar/arrow.js';
import { Batch, type Row } from '../../../src/batch/batch.js';
import { anyBatch, entriesOf } from '../../src/batch/arbitraries.js';
import { collect, rowsOf, temporaryPath } from '../formats/columnar/support.js';
import { writeBatches } from './sink-support.js';

function scored(id: number, names: string[]): Batch {
  const values = new Float64Array(names.length).fill(1 / names.length);
  const probabilities = { kind: 'vector', size: names.length, values, names } as const;
  return Batch.fromRows([{ id, prediction: names[0] }]).with('probabilities', probabilities);
}

const scoredStream = [
  Batch.fromRows([{ id: 0, prediction: null, probabilities: null }]),
  scored(1, ['a']),
  scored(2, ['b', 'a']),
];

describe('CSV', () => {
  async function csvOf(batches: Batch[], name = 'out.csv') {
    const path = temporaryPath(name);
    const warnings = await writeBatches(path, batches);
    return { text: readFileSync(path, 'utf8'), warnings };
  }

  it('writes a scored stream under its first header', async () => {
    expect(await csvOf(scoredStream)).toEqual({
      text: 'id,prediction,probabilities\n0,,\n1,a,"{""a"":1}"\n2,b,"{""b"":0.5,""a"":0.5}"\n',
      warnings: [],
    });
  });

  it('follows names, not order, and warns once of a later column', async () => {
    const rows: Row[] = [{ a: 1, b: 2 }, { b: 4, late: 1, a: 3 }, { late: 2 }];
    const { text, warnings } = await csvOf(
      rows.map((row) => Batch.fromRows([row])),
      'out.tsv',
    );
    expect(text).toBe('a\tb\n1\t2\n3\t4\n\t\n');
    expect(warnings).toEqual([expect.stringContaining('column "late"')]);
  });

  it.each([
    ['=1+1', "'=1+1"],
    ['@SUM(A1)', "'@SUM(A1)"],
    ['-2+3', "'-2+3"],
    [' +A1', "' +A1"],
    ['\tx', `"'\tx"`],
    ['-2.5', '-2.5'],
    [-2.5, '-2.5'],
    ['a "b",\nc', '"a ""b"",\nc"'],
    [2n ** 63n + 1n, '9223372036854775809'],
    [{ k: '=1' }, '"{""k"":""=1""}"'],
    [null, '""'],
  ])('writes %o as %s', async (value, cell) => {
    expect((await csvOf([Batch.fromRows([{ '=x': value }])])).text).toBe(`'=x\n${cell}\n`);
  });
});

describe('Arrow', () => {
  it('round-trips columns of every kind', async () => {
    const path = temporaryPath('out.arrow');
    const property = fc.asyncProperty(anyBatch, async (batch) => {
      expect(await writeBatches(path, [batch, batch])).toEqual([]);
      expect(entriesOf(await collect(readArrowFile(path, 0)))).toEqual(entriesOf([batch, batch]));
    });
    await fc.assert(property, { seed: 7 });
  });

  it.each(['arrow', 'arrows'])('types a scored .%s by its first predictions', async (extension) => {
    const path = temporaryPath(`out.${extension}`);
    expect(await writeBatches(path, scoredStream)).toEqual([]);
    const table = tableFromIPC(readFileSync(path));
    expect(table.schema.fields.map(({ type }) => String(type))).toEqual([
      'Float64',
      'Utf8',
      expect.stringMatching(/^Map</),
    ]);
    expect([...table.getChild('prediction')!]).toEqual([null, 'a', 'b']);
    expect(table.getChild('probabilities')!.get(2).toJSON()).toEqual({ a: 0.5, b: 0.5 });
  });

  it('writes columns that share one array', async () => {
    const path = temporaryPath('out.arrow');
    const single = Batch.fromRows([{ a: 1 }, { a: 2 }]);
    const batch = single.with('b', single.column('a')!);
    await writeBatches(path, [batch, batch]);
    expect(await rowsOf(readArrowFile(path, 2))).toEqual(batch.rows());
  });

  it('writes a readable file when there are no rows', async () => {
    const path = temporaryPath('out.feather');
    await writeBatches(path, []);
    expect(tableFromIPC(readFileSync(path)).numRows).toBe(0);
  });

  it('stops waiting for an empty column, and keeps its later values as text', async () => {
    const path = temporaryPath('out.arrow');
    const empty = Batch.fromRows(Array<Row>(65_536).fill({ x: null }));
    const warnings = await writeBatches(path, [empty, Batch.fromRows([{ x: 1.5 }])]);
    expect(await rowsOf(readArrowFile(path, 65_535))).toEqual([{ x: null }, { x: '1.5' }]);
    expect(warnings).toEqual([expect.stringMatching(/"x".*as text/)]);
  });

  it('warns once for each column that loses something', async () => {
    const path = temporaryPath('out.arrow');
    const later = Batch.fromRows([{ n: 'one', id: 2n ** 60n + 1n, late: 1 }, { n: 2 }]);
    const warnings = await writeBatches(path, [Batch.fromRows([{ n: 1, id: 1 }]), later, later]);
    expect((await rowsOf(readArrowFile(path, 3))).map((row) => row.n)).toEqual([null, 2]);
    expect(warnings).toEqual(
      [/"late".*left out/, /"n".*null/, /"id".*rounded/].map((text) => expect.stringMatching(text)),
    );
  });
});
