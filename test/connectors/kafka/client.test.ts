import { createRequire } from 'node:module';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseAddress } from '../../../connectors/kafka/address.js';
import { crc32c } from '../../../src/util/crc32c.js';
import { encodeHeaders, headersAt } from '../../../connectors/kafka/client/headers.js';
import { ProduceBatch, writeBatch } from '../../../connectors/kafka/client/produce-batch.js';
import { faultOfCode } from '../../../connectors/kafka/client/link.js';
import { PartitionLog } from '../../../connectors/kafka/client/partition-log.js';
import { securityFrom } from '../../../connectors/kafka/client/security.js';
import { WireWriter } from '../../../connectors/kafka/client/wire.js';
import { loadCompression } from '../../../connectors/kafka/compression.js';
import { spanAt } from '../../../src/batch/origin.js';
import { scratch } from '../../support/scratch.js';

const theirCrc = createRequire(import.meta.url)('kafkajs/src/protocol/recordBatch/crc32C');
const packing = { codec: 0, compression: await loadCompression('none') };
const place = { topic: 'orders', partition: 0 };
const span = (bytes) => ({
  view: new DataView(Uint8Array.from(bytes ?? []).buffer),
  start: bytes ? 0 : -1,
  end: bytes?.length ?? 0,
});

/** One record batch as the log would hold it. */
function batchAt(offset, records, producerId = -1, marker = false) {
  const produceBatch = new ProduceBatch();
  for (const { key, value } of records)
    produceBatch.add(0, span(key), span(value), encodeHeaders({ é: 'x' }));
  const out = new WireWriter();
  writeBatch(
    out,
    produceBatch.batches.get(0)[0],
    packing,
    { transactionalId: producerId < 0 ? null : 't', producerId, producerEpoch: 0 },
    0,
  );
  const bytes = out.buffer().subarray(4);
  bytes.writeBigInt64BE(BigInt(offset));
  if (marker) bytes[22] |= 32;
  bytes.writeInt32BE(crc32c(bytes.subarray(21)), 17);
  return bytes;
}

async function readAll(batches, aborted, from, most) {
  const [log, found] = [new PartitionLog(place, from), []];
  // The broker cuts the last batch short.
  log.receive({
    ...place,
    stableEnd: 1e9,
    aborted,
    records: Buffer.concat([...batches, batches[0].subarray(0, -1)]),
  });
  for (let limit = from; log.next < log.fetchAt; limit += most + 1) {
    const { records } = await log.take(limit, most);
    records.positions.forEach((offset, i) =>
      found.push({
        offset,
        key: spanAt(records.keys, i),
        value: spanAt(records.raw, i),
        headers: headersAt(records.headers, i),
      }),
    );
  }
  return found;
}

test("the checksum agrees with kafkajs's", () => {
  const agrees = (bytes) => crc32c(bytes) >>> 0 === theirCrc(Buffer.from(bytes)) >>> 0;
  fc.assert(fc.property(fc.uint8Array({ maxLength: 100, size: 'max' }), agrees), { seed: 1 });
});

test('from any offset, exactly the committed records are read, as they were written', async () => {
  const bytes = fc.oneof(
    fc.uint8Array({ maxLength: 200, size: 'max' }),
    fc.constant(new Uint8Array(4)),
  );
  const records = fc.array(fc.record({ key: fc.option(bytes, { nil: undefined }), value: bytes }), {
    minLength: 1,
    maxLength: 4,
  });
  const steps = fc.array(
    fc.record({
      producer: fc.integer({ min: -1, max: 2 }),
      then: fc.constantFrom('go on', 'go on', 'commit', 'abort'),
      records,
    }),
    { minLength: 1, maxLength: 30, size: 'max' },
  );
  const property = fc.asyncProperty(
    steps,
    fc.nat(),
    fc.integer({ min: 1, max: 9 }),
    async (steps, start, most) => {
      const [batches, aborted, committed, open] = [[], [], [], new Map()];
      let offset = 2 ** 33;
      const append = (records, producer, marker) => {
        batches.push({
          bytes: batchAt(offset, records, producer, marker),
          end: offset + records.length,
        });
        return records.map((record) => ({ offset: offset++, ...record, headers: { é: 'x' } }));
      };
      const end = (producer, how) => {
        if (how === 'commit') committed.push(...open.get(producer));
        else
          aborted.push({ producer, firstOffset: open.get(producer)[0].offset, lastOffset: offset });
        open.delete(producer);
        append(
          [{ key: Uint8Array.of(0, 0, 0, how === 'commit' ? 1 : 0), value: new Uint8Array(6) }],
          producer,
          true,
        );
      };
      for (const { producer, then, records } of steps) {
        if (producer < 0) committed.push(...append(records, producer));
        else open.set(producer, [...(open.get(producer) ?? []), ...append(records, producer)]);
        if (producer >= 0 && then !== 'go on') end(producer, then);
      }
      for (const producer of [...open.keys()]) end(producer, 'abort');
      const from = 2 ** 33 + (start % (offset - 2 ** 33));
      const fetched = batches.filter(({ end }) => end > from).map(({ bytes }) => bytes);
      const found = await readAll(
        fetched,
        aborted.filter(({ lastOffset }) => lastOffset >= from),
        from,
        most,
      );
      expect(found).toEqual(
        committed.filter((record) => record.offset >= from).sort((a, b) => a.offset - b.offset),
      );
    },
  );
  await fc.assert(property, { seed: 2, numRuns: 300 });
});

test('a damaged batch is refused with its place', async () => {
  const batch = batchAt(7, [{ value: Buffer.from('{}') }]);
  batch[batch.length - 8] ^= 1;
  await expect(readAll([batch], [], 7, 1)).rejects.toThrow(/orders\/0, offset 7.*checksum/);
});

test("errors that kafkajs's table lacks or misjudges are named, and retried where Kafka allows", () => {
  expect([55, 89, 90, 100].map(faultOfCode)).toMatchObject([
    { kind: 'OPERATION_NOT_ATTEMPTED', retriable: true },
    { kind: 'THROTTLING_QUOTA_EXCEEDED', retriable: true },
    { kind: 'PRODUCER_FENCED', retriable: false },
    { kind: 'UNKNOWN_TOPIC_ID', retriable: true },
  ]);
  expect(faultOfCode(999)).toMatchObject({
    retriable: false,
    message: expect.stringContaining('999'),
  });
});

test('an address may name several brokers and topics', () => {
  expect(parseAddress('kafka://a:1,[::1]:2,c/one,two.v2')).toMatchObject({
    brokers: ['a:1', '[::1]:2', 'c'],
    topics: ['one', 'two.v2'],
  });
  for (const url of ['kafka:a/b', 'kafka://a:99999/b', 'kafka://a/b c', 'kafka:///b'])
    expect(() => parseAddress(url)).toThrow(/HOST:PORT\/TOPIC/);
});

test('secrets come from variables or from the files that they name', () => {
  const file = scratch()('password', 'two words\n');
  expect(securityFrom({})).toEqual({ tls: undefined });
  expect(
    securityFrom({
      KAFKA_TLS: 'true',
      KAFKA_USERNAME: 'me',
      KAFKA_PASSWORD_FILE: file,
      KAFKA_SASL_MECHANISM: 'SCRAM-SHA-512',
    }),
  ).toEqual({
    tls: {},
    sasl: { mechanism: 'scram-sha-512', username: 'me', password: 'two words' },
  });
  expect(() => securityFrom({ KAFKA_USERNAME: 'me' })).toThrow(/KAFKA_PASSWORD/);
  expect(() => securityFrom({ KAFKA_TLS_CA: '/ca.pem' })).toThrow(/KAFKA_TLS_CA_FILE/);
  expect(() => securityFrom({ KAFKA_PASSWORD_FILE: `${file}.gone` })).toThrow(
    /Cannot read KAFKA_PASSWORD_FILE/,
  );
});
