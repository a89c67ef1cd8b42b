// @module-tag full
// Inputs that are known to break online learners, each through `freshet learn` on its defaults.
// Half-written lines, changed jobs, second trainers and full disks are in cli.test.ts,
// crash.test.ts and connectors/files; tombstones and idle partitions in kafka/source.test.ts.
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { freshet, MAIN, start, until } from '../support/cli.js';
import { orders, shareOf } from '../support/jobs.js';
import { jsonLines, readLines, scratch } from '../support/scratch.js';

const rows = orders(3000).map(({ x, y, shop, late }) => ({ x, y, shop, late }));
const changed = (change, data = rows) => data.map((row, i) => ({ ...row, ...change(i, row) }));
const csvOf = (data) =>
  [Object.keys(data[0]), ...data.map(Object.values)].map((cells) => `${cells.join()}\n`).join('');

async function learn(
  content,
  { name = Array.isArray(content) ? 'in.jsonl' : 'in.csv', flags = [] } = {},
) {
  const path = scratch();
  const input = path(name, Array.isArray(content) ? jsonLines(content) : content);
  const outputs = ['--out', path('out.jsonl'), '--dead-letters', path('dead.jsonl')];
  const { status, stdout, stderr } = await freshet([
    'learn',
    input,
    '--label',
    'late',
    '--json',
    ...outputs,
    ...flags,
  ]);
  if (status !== 0) return { status, stderr };
  const summary = JSON.parse(stdout);
  const scored = readLines(path('out.jsonl'));
  expect(scored.slice(300).filter(({ prediction }) => prediction === null)).toEqual([]);
  return { ...summary, status, stderr, path, scored, lately: summary.recent.metrics };
}

let cleanRun;
const clean = () => (cleanRun ??= learn(rows));

describe('columns', () => {
  test('the order of keys never matters', async () => {
    const reordered = rows.map((row, i) =>
      i % 3 ? row : Object.fromEntries(Object.entries(row).reverse()),
    );
    expect((await learn(reordered)).model.digest).toBe((await clean()).model.digest);
  });

  test('one that appears at row 1,000 is used, and one that vanishes is missing', async () => {
    const data = rows.map(({ x, y }, i) => (i < 1000 ? { x, late: x > 0 } : { y, late: y > 0 }));
    const [absent, empty] = [
      await learn(data),
      await learn(changed((i) => (i < 1000 ? {} : { x: null }), data)),
    ];
    expect(absent.lately.accuracy).toBeGreaterThan(0.97);
    expect(absent.model.digest).toBe(empty.model.digest);
  });

  test('a class that appears at row 1,000 is learned and predicted', async () => {
    const { scored } = await learn(
      changed((i, { x, y }) => ({ late: i >= 1000 && y > 0.5 ? 'new' : x > 0 ? 'right' : 'left' })),
    );
    expect(
      shareOf(
        scored.slice(-700).filter(({ late }) => late === 'new'),
        ({ prediction }) => prediction === 'new',
      ),
    ).toBeGreaterThan(0.9);
  });

  test.each([
    ['is constant and then moves by 0.001', (i) => ({ more: i < 1000 || i % 2 ? 5 : 5.001 })],
    ['is always empty', () => ({ more: null })],
    [
      'is zero, as whole rows are',
      (i) => ({ more: 0, ...(i % 100 === 0 && i < 2000 && { x: 0, y: 0, shop: null }) }),
    ],
    ['has one value of 5e19', (i) => (i === 500 ? { x: 5e19 } : {})],
    ['begins with 5e19', (i) => (i === 0 ? { x: 5e19 } : {})],
    ['has values of 1e-45', (i) => ({ more: (i % 2) * 1e-45 })],
  ])('with one that %s, later accuracy is within a point', async (_, change) => {
    const [dirty, { lately }] = [await learn(changed(change)), await clean()];
    expect(dirty.rows.learned).toBe(3000);
    expect(dirty.lately.accuracy).toBeGreaterThan(lately.accuracy - 0.01);
  });

  test('values near 1e9 that differ by 1 are told apart', async () => {
    const { lately } = await learn(rows.map(({ late }) => ({ stamp: 1e9 + Number(late), late })));
    expect(lately.accuracy).toBe(1);
  });

  test.each(['3', ''])('after 500 values of "%s", decimals are decimals', async (first) => {
    const { lately, scored } = await learn(
      csvOf(rows.map(({ x }, i) => ({ v: i < 500 ? first : 3.5 + x / 4, late: x > 0 }))),
    );
    expect(lately.accuracy).toBeGreaterThan(0.9);
    expect(scored[2999].v).toBe(3.5 + rows[2999].x / 4);
  });

  test('names like __proto__ are ordinary, and a 64-bit id keeps its digits', async () => {
    const lines = rows.map(
      ({ x, late }, i) =>
        `{"id":900719925474099${3001 + 2 * i},"__proto__":${x},"constructor":"${late ? '__proto__' : 'toString'}","late":${late}}\n`,
    );
    const { lately, path } = await learn(lines.join(''), {
      name: 'in.jsonl',
      flags: ['--id', 'id'],
    });
    expect(lately.accuracy).toBe(1);
    expect(readFileSync(path('out.jsonl'), 'utf8')).toContain(lines[2999].slice(0, -2));
  });

  test('a million distinct categories fit in a small heap and a bounded model', async () => {
    const path = scratch();
    const input = path(
      'in.csv',
      `key,late\n${Array.from({ length: 1e6 }, (_, i) => `k${i},${i % 2}\n`).join('')}`,
    );
    const store = ['--store', path('store'), '--json'];
    const command = [process.execPath, '--max-old-space-size=128', MAIN];
    const { stdout, stderr } = await freshet(
      ['learn', input, '--label', 'late', '--model', 'linear', '--batch-size', 256, ...store],
      '',
      { command },
    );
    expect(stdout, stderr).toContain('"learned":1000000');
    expect(JSON.parse((await freshet(['models', 'show', ...store])).stdout).bytes).toBeLessThan(
      2 ** 21,
    );
  });
});

describe('labels and missing values', () => {
  const amounts = (change = () => ({})) =>
    changed(
      change,
      rows.map(({ x, y }) => ({ x: 1e5 + 1e4 * x, y: 1e5 * y, late: 10.5 + x + y / 2 })),
    );

  test('unscaled features near 1e5 give predictions near targets from 9 to 12', async () => {
    const { scored, lately } = await learn(amounts());
    expect(
      scored.filter(
        ({ prediction }) => prediction !== null && !(prediction > 8 && prediction < 13),
      ),
    ).toEqual([]);
    expect(lately.mae).toBeLessThan(0.03);
  });

  test.each([0, 500])(
    'a regression label of 5e19 at row %i leaves later errors small',
    async (at) => {
      const { lately } = await learn(amounts((i) => (i === at ? { late: 5e19 } : {})));
      expect(lately.mae).toBeLessThan(0.03);
    },
  );

  test('every spelling of nothing is a missing feature, or a row that is scored and not learned', async () => {
    const spellings = ['NaN', 'Infinity', 'NA', 'null', ''];
    const withGaps = (gap) =>
      csvOf(changed((i) => (i % 50 === 7 ? { x: gap(i) } : i % 50 === 9 ? { late: gap(i) } : {})));
    const [spelled, empty] = [
      await learn(withGaps((i) => spellings[Math.floor(i / 50) % 5])),
      await learn(withGaps(() => '')),
    ];
    expect(spelled.rows).toMatchObject({ learned: 2940, unlabeled: 60, scored: 3000, rejected: 0 });
    expect(spelled.model.digest).toBe(empty.model.digest);
  });

  test.each([
    ['in.csv', ['yes', 'Yes', ' yes '], ['no', 'NO', 'no ']],
    ['in.jsonl', ['1', '1.0', '"1"'], ['0', '0.0', '"0"']],
  ])('in %s, %j are one class', async (name, yes, no) => {
    const line = ({ x }, label) =>
      name === 'in.csv' ? `${x},${label}\n` : `{"x":${x},"late":${label}}\n`;
    const text = rows.map((row, i) => line(row, (row.x > 0 ? yes : no)[i % 3])).join('');
    const { scored, rows: counts } = await learn(name === 'in.csv' ? `x,late\n${text}` : text, {
      name,
    });
    expect([counts.learned, Object.keys(scored.at(-1).probabilities).length]).toEqual([3000, 2]);
  });

  test('an id as the label is refused at the limit on classes', async () => {
    const { status, stderr } = await learn(changed((i) => ({ late: `order ${i}` })));
    expect([status, stderr]).toEqual([
      1,
      expect.stringContaining('"late" has more than 1000 classes'),
    ]);
  });

  test('an extreme row that is only scored changes no later prediction', async () => {
    const path = scratch();
    const store = ['--store', path('store')];
    await freshet(['learn', path('in.jsonl', jsonLines(rows)), '--label', 'late', ...store]);
    const scoresOf = async (data) =>
      (await freshet(['score', '-', '--format', 'jsonl', '--out', '-', ...store], jsonLines(data)))
        .stdout;
    const [plain, after] = [
      await scoresOf(rows.slice(0, 50)),
      await scoresOf([{ x: 1e300, y: -1e19, shop: 'new' }, ...rows.slice(0, 50)]),
    ];
    expect(plain).toContain('"probability"');
    expect(after.slice(after.indexOf('\n') + 1)).toBe(plain);
  });

  test('a label before its row is joined, one given twice is learned once, and a row without one expires', async () => {
    const at = (seconds) => new Date(1.7e12 + 1000 * seconds).toISOString();
    const events = [10, 20, 30, 9000, 9002].map((seconds, id) => ({ id, at: at(seconds), x: id }));
    const labels = [
      [0, 5],
      [1, 21],
      [1, 22],
      [3, 9001],
      [4, 9003],
    ].map(([id, seconds]) => ({ id, at: at(seconds), late: id > 0 }));
    const flags = [
      '--labels',
      scratch()('labels.jsonl', jsonLines(labels)),
      '--id',
      'id',
      '--time',
      'at',
      '--label-window',
      '1m',
    ];
    expect(await learn(events, { flags })).toMatchObject({
      rows: { learned: 4 },
      labels: { joined: 4, expired: 1, unmatched: 1 },
    });
  });
});

describe('files', () => {
  test.each([
    [
      'in.csv',
      csvOf(rows),
      ['heavy,1,shop 1,true', '0.5,1'],
      /"x".*"heavy"[^]*2 (cells|fields|values)/,
    ],
    ['in.jsonl', jsonLines(rows), ['{"x":"heavy","late":true}', '{"x":1,'], /"x".*"heavy"[^]*JSON/],
  ])(
    'bad rows in %s are dead letters with their place and reason',
    async (name, text, bad, reasons) => {
      const lines = text.split('\n');
      lines.splice(1500, 0, ...bad);
      const { path, rows: counts } = await learn(lines.join('\n'), { name });
      const letters = readLines(path('dead.jsonl'));
      expect(letters.map(({ record }) => record)).toEqual(bad);
      expect(letters.map(({ position }) => position).join()).toMatch(/1501.*1502/);
      expect(letters.map(({ reason }) => reason).join('\n')).toMatch(reasons);
      expect(counts).toMatchObject({ learned: 3000, rejected: 2 });
    },
  );

  test.each([
    ['in.csv', ''],
    ['in.csv', 'x,late\n'],
    ['in.json', '[]'],
  ])('%s holding %j says that nothing was learned', async (name, text) => {
    const { model, stderr } = await learn(text, { name });
    expect([model, stderr]).toEqual([null, expect.stringMatching(/no rows/)]);
  });

  describe('as people save them', () => {
    const dated = changed(
      (i, { shop }) => ({ shop: `café ${shop}`, day: `2026-03-${13 + (i % 15)}` }),
      rows.slice(0, 600),
    );
    const text = csvOf(dated);
    let original;
    test.each([
      ['a BOM and CRLF', `\ufeff${text.replaceAll('\n', '\r\n')}`],
      ['UTF-16', Buffer.from(`\ufeff${text}`, 'utf16le')],
      ['Windows-1252', Buffer.from(text, 'latin1')],
      ['semicolons and decimal commas', text.replaceAll(',', ';').replaceAll('.', ',')],
      ['a title and blank rows', `Orders in March\n\n${text.replaceAll('5\n', '5\n\n,,,,\n')}`],
      ['capitals in the header', text.replace(/.*/, (header) => header.toUpperCase())],
      ['days before months', text.replace(/2026-03-(\d\d)/g, '$1/03/2026')],
    ])('%s changes nothing', async (_, content) => {
      const { metrics } = await (original ??= learn(text));
      expect((await learn(content)).metrics).toEqual(metrics);
    });

    test('dates that could be either way are refused with the option that settles them', async () => {
      const { status, stderr } = await learn(text.replace(/2026-03-\d(\d)/g, '01/03/202$1'));
      expect([status, stderr]).toEqual([1, expect.stringMatching(/"day".*--date/)]);
    });
  });

  test("users' text stays text in CSV and in a metric's label", async () => {
    const [path, name] = [scratch(), 'a"} 1\nfreshet_made_up{b="'];
    const input = path('in.jsonl', jsonLines(changed(() => ({ note: '=1+1', [name]: 1 }))));
    const { output, child, done } = start([
      'learn',
      input,
      '--label',
      'late',
      '--out',
      path('out.csv'),
      '--follow',
      '--metrics-port',
      0,
    ]);
    const url = await until(() => /http:\S+\/metrics/.exec(output.stderr)?.[0]);
    const metrics = await until(async () => {
      const page = await (await fetch(url)).text();
      return page.includes('{stage="scored"} 3000') && page;
    });
    expect(metrics).toContain(`freshet_feature_drifts_total{column=${JSON.stringify(name)}} 0`);
    expect(metrics).not.toMatch(/^freshet_made_up/m);
    child.kill('SIGINT');
    await done;
    expect(readFileSync(path('out.csv'), 'utf8')).toMatch(/,"?'=1\+1/);
  });
});
