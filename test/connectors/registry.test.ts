import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { FILE_FORMATS, formatsWith } from '../../connectors/formats/registry.js';
import * as f from '../../index.js';
import { silentLogger } from '../../src/log.js';
import { scratch } from '../support/scratch.js';

test.each(formatsWith('encoder'))(
  '%s is found by each of its extensions, to write and to read',
  async (format) => {
    const rows = [{ city: 'Oslo', size: 2.5 }];
    for (const extension of FILE_FORMATS[format].extensions) {
      const path = scratch()(`rows${extension}`);
      await f.DataFrame.fromRows(rows).write(f.sinkFor(path));
      expect(await f.DataFrame.read(f.sourceFor(path, { format })).collect()).toEqual(rows);
    }
  },
);

test('a scheme or a format chooses the connector, which checks the options', () => {
  const topic = 'kafka://localhost:9092/orders';
  expect(f.sourceFor(topic, { format: 'jsonl' }).key).toBe('kafka');
  expect(f.sinkFor(topic).key).toBe('kafka orders');
  expect(f.sourceFor('photos', { format: 'images', channels: 1 }).key).toBe('images');
  expect(() => f.sourceFor(topic, { follow: true })).toThrow('kafkaSource has no option "follow"');
  expect(() => f.sourceFor('kafka:orders')).toThrow('is not a Kafka address');
  expect(() => f.sinkFor('s3://bucket/rows.csv')).toThrow('no connector for s3://');
});

test("a reader's warnings about the data have codes", async () => {
  const path = scratch()('rows.csv');
  writeFileSync(path, Buffer.from('city,city,price\nK\xf6ln,Bonn,$5\nA,B,5 kg\n', 'latin1'));
  const source = f.fileSource(path, { types: { absent: 'text' } });
  const codes = new Set<string | undefined>();
  const log = { ...silentLogger, warn: (_: string, code?: string) => void codes.add(code) };
  await f.run(
    f.defineJob(() => f.readFrom(source)),
    { log },
  );
  expect([...codes].sort()).toEqual([
    'duplicate_column',
    'encoding_guessed',
    'mixed_units',
    'typed_column_absent',
  ]);
});
