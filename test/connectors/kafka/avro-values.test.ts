import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { ValueDecoder } from '../../../connectors/kafka/values.js';
import { isOnPath } from '../../../scripts/kafka/programs.js';
import { recordOf, startRegistry } from '../../support/registry.js';
import { scratch } from '../../support/scratch.js';
import { contextOf, decodeAll, recordsOf, using } from './decoding.js';

const int = (name, more = {}) => ({ name, type: 'int', ...more });

test('an alias finds a column from JSON, and never merges two fields of one schema', async () => {
  const registry = await startRegistry();
  const renamed = registry.add(recordOf(int('b', { aliases: ['a'] })));
  const both = registry.add(recordOf(int('b'), int('a')));
  const values = ['{"a":1}', renamed({ b: 2 }), both({ a: 3, b: 4 })];
  const { rows } = await decodeAll(values, using(registry));
  expect(rows).toEqual([{ a: 1 }, { a: 2 }, { a: 3, b: 4 }]);
});

test('a default that does not fit its column costs no record', async () => {
  const registry = await startRegistry();
  const text = registry.add(recordOf({ name: 'a', type: 'string', default: 'unknown' }));
  const other = registry.add(recordOf(int('b')));
  const values = ['{"a":1}', text({ a: '2' }), other({ b: 3 })];
  expect((await decodeAll(values, using(registry))).rows).toEqual([{ a: 1 }, { a: 2 }, { b: 3 }]);
});

test('strings and bytes are one column, and __proto__ is ordinary data', async () => {
  const registry = await startRegistry();
  const [text, bytes] = ['string', 'bytes'].map((type) =>
    registry.add(recordOf({ name: 's', type })),
  );
  registry.add(recordOf(int('__proto__')));
  const values = [text({ s: 'é' }), bytes({ s: Buffer.from('é') }), Buffer.of(0, 0, 0, 0, 3, 2)];
  const { rows } = await decodeAll(values, using(registry));
  expect(rows.map(Object.entries)).toEqual([[['s', 'é']], [['s', 'é']], [['__proto__', 1]]]);
});

test('times are rounded down to the millisecond', async () => {
  const registry = await startRegistry();
  const type = { type: 'long', logicalType: 'timestamp-micros' };
  const frame = registry.add(recordOf({ name: 'at', type }));
  const values = [-1, 1_700_000_000_000_999].map((at) => frame({ at }));
  const { rows } = await decodeAll(values, using(registry));
  expect(rows.map(({ at }) => at.getTime())).toEqual([-1, 1.7e12]);
});

test('a negative id and a list that would unpack hugely are dead letters', async () => {
  const registry = await startRegistry();
  const items = { type: 'record', name: 'Item', fields: [{ name: 'n'.repeat(900), type: 'null' }] };
  registry.add(recordOf({ name: 'list', type: { type: 'array', items } }));
  const values = [Buffer.of(0, 0xff, 0, 0, 1, 2), Buffer.of(0, 0, 0, 0, 1, 0x80, 0x80, 0x80, 1, 0)];
  const { rejected } = await decodeAll(values, using(registry));
  expect(rejected.map(({ reason }) => /negative id|too long/.exec(reason)[0])).toEqual([
    'negative id',
    'too long',
  ]);
  expect(registry.requests).toBe(1);
});

test('a registry that has answered is waited for, with one warning, until the job stops', async () => {
  const registry = await startRegistry();
  const [first, second] = ['a', 'b'].map((name) => registry.add(recordOf(int(name))));
  const [warnings, stop] = [[], new AbortController()];
  const decoder = new ValueDecoder(
    using(registry, { username: 'me', password: 'secret' }),
    contextOf((message) => warnings.push(message), stop.signal),
  );
  await decoder.decode(recordsOf([first({ a: 1 })]));
  registry.status = 503;
  const waiting = decoder.decode(recordsOf([second({ b: 1 })]));
  await expect.poll(() => registry.requests, { timeout: 10_000 }).toBeGreaterThan(3);
  stop.abort();
  await expect(waiting).rejects.toThrow(/aborted/);
  expect(warnings).toEqual([expect.stringContaining('503')]);
  expect(JSON.stringify([warnings, decoder.snapshot()])).not.toContain('secret');
});

test.runIf(isOnPath('openssl'))('a registry may have its own authority', async () => {
  const path = scratch();
  const request =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=registry -addext subjectAltName=IP:127.0.0.1';
  const files = ['-keyout', path('key'), '-out', path('cert')];
  execFileSync('openssl', [...request.split(' '), ...files], { stdio: 'ignore' });
  const [key, cert] = ['key', 'cert'].map((name) => readFileSync(path(name), 'utf8'));
  const registry = await startRegistry({ key, cert });
  const value = registry.add(recordOf(int('n')))({ n: 1 });
  expect((await decodeAll([value], using(registry, { ca: cert }))).rows).toEqual([{ n: 1 }]);
});

test('times of day and durations are milliseconds, unless the stream began before that rule', async () => {
  const registry = await startRegistry();
  const micros = { type: 'long', logicalType: 'time-micros' };
  const nanos = { type: 'long', 'connect.name': 'io.debezium.time.NanoTime' };
  const framed = registry.add(
    recordOf(
      { name: 'opens', type: { type: 'int', logicalType: 'time-millis' } },
      { name: 'closes', type: { type: 'array', items: micros } },
      { name: 'took', type: nanos },
      { name: 'term', type: { type: 'fixed', name: 'Term', size: 12, logicalType: 'duration' } },
    ),
  );
  const term = Buffer.from(Uint32Array.of(0, 1, 500).buffer);
  const values = [framed({ opens: 1500, closes: [1_500_000], took: 1.5e9, term })];
  const read = async (options) =>
    (await decodeAll(values, { ...using(registry), ...options })).rows;
  expect(await read({})).toEqual([{ opens: 1500, closes: [1500], took: 1.5e9, term: 86_400_500 }]);
  expect(await read({ envelope: 'connect' })).toMatchObject([{ took: 1500 }]);
  expect(await read({ learnedReading: { rawDurations: true } })).toMatchObject([
    { closes: [1_500_000] },
  ]);
});
