import { Table, tableFromArrays, tableToIPC } from 'apache-arrow';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ValueDecoder } from '../../../connectors/kafka/values.js';
import { Batch } from '../../../src/batch/batch.js';
import { contextOf, decodeAll, recordsOf } from './decoding.js';

const ipc = (arrays) => tableToIPC(tableFromArrays(arrays));
const decodeOnce = (values) =>
  new ValueDecoder({ format: 'arrow' }, contextOf()).decode(recordsOf(values));
const varied = Batch.fromRows([
  { id: 2n ** 60n + 1n, name: 'a', at: new Date(5), ok: true, tags: ['x'] },
  { id: 2, name: null, at: null, ok: false, tags: { y: 1 } },
])
  .with('dense', { kind: 'vector', size: 2, values: Float32Array.of(1, 2, 3, 4) })
  .with('sparse', {
    kind: 'sparse',
    size: 9,
    offsets: Int32Array.of(0, 1, 3),
    indices: Int32Array.of(8, 0, 4),
    values: Float32Array.of(1, 2, 3),
  });

test('values with the same columns are joined, and each row points to its record', async () => {
  const records = varied.toArrow();
  const [one, two] = [new Table([records]), new Table([records, records])];
  const values = [tableToIPC(one), tableToIPC(one).subarray(0, 99), tableToIPC(two, 'file')];
  const alone = (await decodeOnce([values[0]])).batch;
  const { batch, rejected, count } = await decodeOnce([...values, ipc({ other: [1] })]);
  expect([count, [...batch.origin.rows]]).toEqual([3, [0, 0, 2, 2, 2, 2]]);
  expect(rejected.map(({ position, code }) => [position, code])).toEqual([[1, 'bad_arrow']]);
  expect(batch.rows()).toEqual([...alone.rows(), ...alone.rows(), ...alone.rows()]);
  expect(['dense', 'sparse'].map((name) => batch.column(name).kind)).toEqual(['vector', 'sparse']);
});

test('a large value is one batch', async () => {
  const n = Float64Array.from({ length: 20_000 }, (_, i) => i);
  const { batch, count } = await decodeOnce([ipc({ n }), ipc({ n })]);
  expect([count, batch.column('n').values]).toEqual([1, n]);
});

test('columns keep the type of the stream, and honour types', async () => {
  const values = [
    '{"n":1}',
    ipc({ n: ['2'], zip: [2134] }),
    ipc({ n: ['3', 'many'] }),
    ipc({ code: ['a'] }),
    '{"code":7}',
  ];
  const { rows, rejected } = await decodeAll(values, { types: { zip: 'text' } });
  expect(rows).toEqual([{ n: 1 }, { n: 2, zip: '2134' }, { code: 'a' }, { code: '7' }]);
  expect(rejected.map(({ position, code }) => [position, code])).toEqual([[2, 'bad_number']]);
});

test.each(['stream', 'file'])('damage to a %s costs at most that value', async (container) => {
  const nested = tableFromArrays({ lists: [[1], [2, 3]], structs: [{ a: 'x' }, { a: 'y' }] });
  const good = tableToIPC(new Table([varied.toArrow()]).assign(nested), container);
  expect((await decodeOnce([good])).batch.numRows).toBe(2);
  const edit = fc.tuple(fc.nat(good.length - 1), fc.constantFrom(0, 1, 0x10, 0x7f, 0xff));
  const property = fc.asyncProperty(
    fc.array(edit, { minLength: 1, maxLength: 3 }),
    async (edits) => {
      const value = edits.reduce((bytes, [at, byte]) => bytes.with(at, byte), good);
      const { batch, rejected } = await decodeOnce([value]);
      expect(batch.numRows === 0 || rejected.length === 0).toBe(true);
      for (const { record } of rejected) expect(Buffer.compare(record, value)).toBe(0);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 400 });
});

test('the spellings of a missing value apply, and no others', async () => {
  const value = ipc({ n: [-9999, 1], region: ['NA', 'unknown'] });
  const decoder = new ValueDecoder({ missing: ['-9999', 'unknown'] }, contextOf());
  const { batch } = await decoder.decode(recordsOf([value, value]));
  expect(batch.rows().slice(2)).toEqual([
    { n: null, region: 'NA' },
    { n: 1, region: null },
  ]);
  expect(batch.column('region').literal).toBe('all');
});
