// @module-tag full
import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { until } from '../../support/cli.js';
import { shareOf } from '../../support/jobs.js';
import { jsonLines, parseLines, readLines } from '../../support/scratch.js';
import { points, setUp } from './support.js';

const LOAD = 'set streamName="s"; load json.`${dir}/in.jsonl` where stream="true" as s;';
const saving = (table) =>
  `save append ${table} as json.\`\${dir}/out.jsonl\` options checkpointLocation="\${dir}/checkpoint" and duration="1";`;

async function streamed(rows, statements) {
  const context = await setUp();
  context.path('in.jsonl', jsonLines(rows));
  const { summary } = await context.session.run(`${LOAD} ${statements} ${saving('o')}`);
  return { ...context, summary, out: readLines(context.path('out.jsonl')) };
}

test('a script learns from a stream, scores it with the newest version, and resumes', async () => {
  const script = `select vec_dense(array(x, y)) as features, label, id from s as t;
    train t as NNClassifier.\`\${dir}/model\`; register NNClassifier.\`\${dir}/model\` as f;
    select id, label, vec_argmax(f(features)) as prediction from t as o;`;
  const { out, summary, path, session, run } = await streamed(points(4000), script);
  expect(summary.rows).toMatchObject({ learned: 4000, scored: 4000 });
  expect(out[0].prediction).toBeNull();
  expect(
    shareOf(out.slice(-1000), ({ label, prediction }) => label === prediction),
  ).toBeGreaterThan(0.93);
  appendFileSync(path('in.jsonl'), jsonLines(points(4100).slice(4000)));
  expect((await session.run(`${LOAD} ${script} ${saving('o')}`)).summary.rows.learned).toBe(4100);
  expect(readLines(path('out.jsonl')).map(({ id }) => id)).toEqual([...Array(4100).keys()]);
  expect(
    shareOf(
      await run('predict held as NNClassifier.`${dir}/model`;'),
      ({ label, prediction }) => label === prediction,
    ),
  ).toBeGreaterThan(0.93);
  await expect(
    run('train data as NNClassifier.`${dir}/model` where maxEpoch="1";'),
  ).rejects.toThrow(/belongs to a streaming job/);
});

test.each([
  'select id, x * 2 as twice from s where y > 0',
  'select id, unnest(features) as each from s',
  'select s.*, hash(s)::varchar as h, (select array(s)::varchar) as t from s where hash(S) % 3 > 0',
  'with c as (select id, x from s) select *, hash(q)::varchar as h from (select id, c::varchar as t from c) q join (select id from held) using (id)',
  'select shop.id, upper(shop) as named from s as shop',
  'select id, struct(*) as packed, array(*columns(* exclude (id))) as v, q from (select id, x, y from s) q',
  'select id, struct(*) as packed from (select a.*, b.* from s a, (select 1 as one) b)',
  'select s.id, n from (select shop, count(*) as n from data group by shop) c join s using (shop)',
  'with inner_rows as (select * from s where x > (select avg(x) from data)) select q.id, shop from (select * from inner_rows) q',
  'select s.id, held.label from s left join held on s.id = held.id + 100 where s.id < 9007199254740993',
])('"%s" gives on a stream what it gives on a table', async (query) => {
  const { out, run } = await streamed(points(3000), `${query} as o;`);
  const whole = await run(`load json.\`\${dir}/in.jsonl\` as s; ${query} as o;`);
  expect(out).toEqual(whole.toSorted((a, b) => a.id - b.id));
});

test("a function has the type of the script's model, or else the job stops", async () => {
  const script = (label, options) => `select features, ${label} as label from s as t;
    train t as ${options.includes('anomaly') ? 'NNClassifier' : 'NNEstimator'}.\`\${dir}/model\` where ${options};
    register NNClassifier.\`\${dir}/model\` as f; select f(features) as p from t as o;`;
  for (const options of ['model="anomaly"', 'model="linear"'])
    expect((await streamed(points(1500), script('x', options))).out.at(-1).p).toBeTypeOf('number');
  await expect(streamed(points(1500), script('features', 'model="linear"'))).rejects.toThrow(
    /f gives a number, but its model predicts a vector/,
  );
});

test('a function that is registered again is the same one in any case of letters', async () => {
  const register = (label, name) => `select features, ${label} as label from data as t;
    train t as RandomForest.\`\${dir}/${label}\` where numTrees="1"; register RandomForest.\`\${dir}/${label}\` as ${name};`;
  const { out } = await streamed(
    points(1),
    `${register(1, 'F')} ${register(2, 'f')} ${register(3, 'F')} select vec_argmax(f(features)) as p from s as o;`,
  );
  expect(out).toEqual([{ p: 3 }]);
});

test('a time keeps its microseconds when a result comes in parts', async () => {
  const seen = '2024-01-31T14:05:09.123456Z';
  const rows = ['1', 'x', '3'].map((n) => ({ n: `#${n}`, seen }));
  // The row that fails has the batch halved.
  const { out } = await streamed(rows, 'select n[2:]::int as n, seen from s as o;');
  expect(out).toEqual([1, 3].map((n) => ({ n, seen })));
});

test.each([
  ['select count(*) as n from s', /An aggregate would cover only its own batch/],
  ['select shop from s group by all', /An aggregate/],
  ['select * from (select max(x) as m from s)', /An aggregate/],
  ['select * from s order by x', /A sort needs every row/],
  ['select distinct shop from s', /DISTINCT/],
  ['select * from s limit 3', /LIMIT/],
  ['select lag(x) over () as before from s', /window function/],
  ['select a.x from s a join s b using (shop)', /reads the stream twice/],
  ['select x from s where x > (select avg(x) from s)', /reads the stream twice/],
  ['select x from data where id in (select id from s)', /inside an expression/],
  ['select x from s union all select x from data', /set operation/],
  ['select * from data left join s using (id)', /again for each batch/],
  ['train s as RandomForest.`p`', /needs a whole table/],
  ['save overwrite s as json.`p`; select 1', /save append/],
])('"%s" is refused with the reason', async (statement, reason) => {
  await expect((await setUp()).run(`${LOAD}\n${statement} as o;`)).rejects.toThrow(
    new RegExp(`line 2, column 1: .*${reason.source}`),
  );
});

test('a row on which a query fails is a dead letter, and a column that rows lack is null', async () => {
  const rows = points(500).map(({ id }) => ({ id, text: id % 200 === 7 ? 'seven' : `#${id}` }));
  const { out, path, logged } = await streamed(
    rows,
    'select ltrim(text, "#")::int as n, vec_dense(later) as v, s.other from s as o;',
  );
  expect(out).toEqual(
    rows.filter(({ id }) => id % 200 !== 7).map(({ id }) => ({ n: id, v: null, other: null })),
  );
  expect(readLines(path('checkpoint/dead-letters.jsonl'))).toMatchObject(
    [8, 208, 408].map((position) => ({
      position,
      code: 'bad_query',
      reason: expect.stringContaining('seven'),
    })),
  );
  expect(logged.join()).toContain('no column "later"');
});

test('run keeps state over the stream, and predict uses a model from a table', async () => {
  const { out } = await streamed(
    points(300).map((row) => ({ ...row, features: row.id === 5 ? [1] : row.features })),
    'train data as RandomForest.`${dir}/forest` where maxDepth="9"; run s as Aggregate.`` where by="shop" and outputs="seen" as a; predict a as RandomForest.`${dir}/forest` as o;',
  );
  expect(out).toHaveLength(299);
  expect(out.at(-1).seen).toBe(points(299).filter(({ shop }) => shop === out.at(-1).shop).length);
  expect(shareOf(out, ({ label, prediction }) => label === prediction)).toBeGreaterThan(0.95);
});

test('a function follows a model that is trained elsewhere', async () => {
  const stopper = new AbortController();
  const [{ session, path }, trainer] = [await setUp({ signal: stopper.signal }), await setUp()];
  const train = (label) =>
    trainer.run(
      `select features, ${label} as label from data as t; train t as RandomForest.\`${path('forest')}\`;`,
    );
  await train(0);
  const input = path('in.jsonl', '');
  const running = session.run(
    `${LOAD.replace('stream=', 'follow=')} register RandomForest.\`\${dir}/forest\` as f; select id, vec_argmax(f(features)) as p from s as o; ${saving('o')}`,
  );
  let id = 0;
  const ask = async () => {
    appendFileSync(input, jsonLines([{ id: ++id, features: [0, 0] }]));
    return (
      await until(
        () =>
          existsSync(path('out.jsonl')) &&
          parseLines(readFileSync(path('out.jsonl'), 'utf8').replace(/.+$/, '')).find(
            (row) => row.id === id,
          ),
      )
    ).p;
  };
  expect(await ask()).toBe(0);
  await train(1);
  await until(async () => (await ask()) === 1);
  stopper.abort();
  expect((await running).summary.rows.read).toBe(id);
});

test('a file that the stream did not write is left alone', async () => {
  const { run, path } = await setUp();
  path('out.jsonl', '{}\n');
  await expect(run(`${LOAD} ${saving('s')}`)).rejects.toThrow(
    /has rows that this stream did not write/,
  );
});

test('a stream never replaces a file that it did not begin, even from a checkpoint that exists', async () => {
  const { path, session } = await streamed([{ id: 1 }], 'select id from s as o;');
  path('kept.jsonl', '{"mine":1}\n');
  const script = `${LOAD} select id from s as o; ${saving('o').replace('out.jsonl', 'kept.jsonl')}`;
  await expect(session.run(script)).rejects.toThrow(/kept.jsonl has rows that this stream did not/);
  expect(readLines(path('kept.jsonl'))).toEqual([{ mine: 1 }]);
});

test('whole numbers are integers, and what a row leaves empty does not fail it', async () => {
  const query = `select "order-" || id as key, id // 2 as half, list_contains(tags, "a") as has from s as o;`;
  expect((await streamed([{ id: 1, ID: 5, tags: [] }], query)).out).toEqual([
    { key: 'order-1', half: 0, has: false },
  ]);
  const rows = [
    { n: '1', u: { b: 1 } },
    { n: 'x', u: { a: 1 } },
    { n: '3', u: { a: 2 } },
    { n: 'y' },
  ];
  const { out } = await streamed(rows, 'select n::int as n, u.b as b from s as o;');
  expect(out).toEqual([
    { n: 1, b: 1 },
    { n: 3, b: null },
  ]);
});

test.each([
  ['upper(x)', /line 1.*upper\(DOUBLE\)/s],
  ['geomean(x)', /An aggregate would cover/],
])('a mistake such as %s stops the job, and is not blamed on the rows', async (value, error) => {
  await expect(streamed(points(3000), `select ${value} from s as o;`)).rejects.toThrow(error);
});

test('a window is refused beside a subquery too', async () => {
  const query = 'select id, row_number() over () in (select 1) as first from s as o;';
  await expect(streamed(points(3), query)).rejects.toThrow('A window function');
});
