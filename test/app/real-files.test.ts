import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Random } from '../../src/util/random.js';
import { type Order, SPELLINGS } from '../connectors/formats/spelled-tables.js';
import { fileOf, folderOf, linesOf } from '../connectors/reading.js';
import { freshet, summaryOf } from '../support/cli.js';
import { parseLines } from '../support/scratch.js';

const full = { tags: ['full'] };

function ordersOf(count: number, seed: number): Order[] {
  const random = new Random(seed);
  return Array.from({ length: count }, (_, i) => {
    const cents = Math.round((random.next() - 0.5) * 1e6);
    return { cents: i % 7 === 6 ? null : cents, day: 19_700 + i, region: cents > 0 ? 'NA' : 'EU' };
  });
}

const learn = (name: string, text: string, ...flags: string[]) =>
  summaryOf(['learn', fileOf(name, text), ...flags]);
const codesOf = ({ warnings }) => warnings.map(({ code }) => code);

test('one table in every spelling gives the digest of the clean file', full, async () => {
  const orders = ordersOf(120, 17);
  const outcomes: Record<string, unknown> = {};
  for (const [name, spell] of Object.entries(SPELLINGS)) {
    const flags = [
      '--label',
      'region',
      '--time',
      'day',
      '--label-delay',
      '2d',
      '--model',
      'linear',
    ];
    const { rows, model } = await summaryOf(['learn', folderOf(spell(orders)), ...flags]);
    outcomes[name] = [rows.learned, model.digest];
  }
  const [, clean] = outcomes['nothing unusual'] as unknown[];
  expect(outcomes).toEqual(
    Object.fromEntries(Object.keys(SPELLINGS).map((name) => [name, [118, clean]])),
  );
});

test('inspect shows types, encodings, missing values and guesses', async () => {
  const path = fileOf(
    'a.csv',
    'amount;kind;id;late\n4,50 €;a;1;yes\n?;b;2;no\n6,00 €;a;3;yes.\n7,25 €;;4;no\n1;2\n',
  );
  const report = await summaryOf(['inspect', path, '--label', 'late', '--id', 'id']);
  expect(report.columns).toMatchObject([
    {
      name: 'amount',
      type: 'number',
      encoding: expect.stringMatching(/^numbers/),
      missing: 0.25,
      examples: ['4.5', '6', '7.25'],
    },
    { name: 'kind', type: 'text', encoding: 'categories, one-hot', missing: 0.25 },
    { name: 'id', encoding: 'no feature' },
    { name: 'late', encoding: 'the label' },
  ]);
  for (const guess of [
    /";".*--delimiter/,
    /",".*--decimal/,
    /"\?".*--missing/,
    /€.*--types amount=text/,
    /classification.*--task/,
  ])
    expect(report.guesses).toContainEqual(expect.stringMatching(guess));
  expect([codesOf(report), report.rejected.rows]).toEqual([['similar_classes'], 1]);
  expect((await freshet(['inspect', path])).stdout).toMatch(
    /\|amount\|number\|numbers.*\|25% *\|4.5, 6, 7.25/,
  );
});

test(
  'NA among words is no label, with a warning, unless --missing says otherwise',
  full,
  async () => {
    const text = `x,y\n${linesOf(30, (i) => `${i},${['north', 'NA', 'south'][i % 3]}`)}`;
    const guessed = await learn('a.csv', text, '--label', 'y');
    expect([guessed.rows.learned, codesOf(guessed)]).toEqual([20, ['label_read_as_missing']]);
    expect((await learn('a.csv', text, '--label', 'y', '--missing', '')).rows.learned).toBe(30);
  },
);

test('the task suits codes, marks for no label, and headless files', full, async () => {
  const codes = await learn(
    'a.csv',
    `x,y\n${linesOf(60, (i) => `${i % 7},0${10 + (i % 30)}`)}`,
    '--label',
    'y',
  );
  expect(codes.models[0].task).toBe('classification');
  const prices = await learn(
    'a.csv',
    linesOf(30, (i) => `a${i % 2},${i % 3 === 2 ? '?' : i + 0.5}`),
    '--label',
    'column2',
  );
  expect([prices.models[0].task, prices.rows.learned]).toEqual(['regression', 20]);
});

test("ARFF's nominal label is classes, though they are many numbers", async () => {
  const header = `@relation r\n@attribute x real\n@attribute y {${linesOf(40, String).trim().split('\n').join()}}\n@data\n`;
  const report = await summaryOf([
    'inspect',
    fileOf('a.arff', header + linesOf(80, (i) => `${i},${i % 40}`)),
    '--label',
    'y',
  ]);
  expect(report.guesses).toContainEqual(expect.stringContaining('by classification'));
  expect(report.warnings).toEqual([]);
});

test('late labels keep NA as a class, also from a stream of their own', full, async () => {
  const path = fileOf(
    'a.csv',
    `id,x,y\n${linesOf(20, (i) => `${i},${i % 3},${i % 2 ? 'NA' : 'EU'}`)}`,
  );
  const flags = [
    '--label',
    'y',
    '--labels',
    path,
    '--id',
    'id',
    '--features',
    'x',
    '--model',
    'linear',
  ];
  expect((await summaryOf(['learn', path, ...flags])).rows.learned).toBe(20);
});

test('sentences with no spaces are learned as text', full, async () => {
  const random = new Random(3);
  const words = ['昨天', '商店', '电话', '衣服', '快递', '时间', '家里', '问题', '一样', '可以'];
  const some = () =>
    Array.from({ length: 3 }, () => words[Math.floor(random.next() * 10)]).join('');
  const line = () =>
    random.next() < 0.5 ? `${some()}漂亮${some()},up` : `${some()}糟糕${some()},down`;
  const { metrics } = await learn('a.csv', `text,y\n${linesOf(600, line)}`, '--label', 'y');
  expect(metrics.accuracy).toBeGreaterThan(0.9);
});

test("Vowpal Wabbit's weights weigh rows, and its tags are no features", full, async () => {
  const text = (weight: number, tag: (i: number) => string) =>
    linesOf(
      80,
      (i) =>
        `${i % 2 ? 1 : -1} ${i % 2 ? weight : 1} '${tag(i)} |f ${i % 2 ? 'odd' : 'even'} n:${i}`,
    );
  const digestOf = async (lines: string) =>
    (await learn('a.vw', lines, '--label', 'label')).model.digest;
  const plain = await digestOf(text(1, () => 't'));
  expect(await digestOf(text(1, (i) => `t${i % 3}`))).toBe(plain);
  expect(await digestOf(text(5, () => 't'))).not.toBe(plain);
});

test('nested strings are scored as the model learned them', full, async () => {
  const row = (amount: string, late?: boolean) => JSON.stringify({ order: { amount }, late });
  const store = join(folderOf(), 'store');
  const text = linesOf(200, (i) => row(`$${(i * 37) % 100}.50`, (i * 37) % 100 > 50));
  await learn('a.jsonl', text, '--label', 'late', '--store', store);
  const asked = fileOf(
    'b.jsonl',
    ['5', '95', '$95.00'].map((amount) => `${row(amount)}\n`).join(''),
  );
  const { stdout } = await freshet(['score', asked, '--store', store, '--out', '-']);
  expect(parseLines(stdout).map(({ prediction }) => prediction)).toEqual([false, true, true]);
});

test("SQL's load and save keep unsigned 64-bit integers and microseconds", full, async () => {
  const folder = folderOf({
    'a.csv':
      'id,at\n18446744073709551615,2024-01-31T14:05:09.123456Z\n1,1969-12-31T23:59:59.000001Z\n',
  });
  const steps = ['a.csv', 'b.parquet', 'c.parquet', 'd.csv'].map(
    (name) => `${name.slice(2)}.\`${join(folder, name)}\``,
  );
  const script = steps.slice(1).map((to, i) => `load ${steps[i]} as t; save overwrite t as ${to};`);
  const { stdout, stderr } = await freshet(
    ['sql', '-'],
    `${script.join('\n')} save overwrite t as csv.\`-\`;`,
  );
  expect(stdout, stderr).toContain(
    '18446744073709551615,2024-01-31T14:05:09.123456Z\n1,1969-12-31T23:59:59.000001Z\n',
  );
});
