// The expected values are those that Spark SQL's reference defines.
import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { NNModel } from 'freshet';
import { freshet } from '../../support/cli.js';
import { setUp } from './support.js';

test("Spark's functions give Spark's results", async () => {
  const { run } = await setUp();
  const cases = {
    'size(array(5, 6))': 2,
    'get(array(5, 6), 0)': 5,
    'get(array(5, 6), -1)': null,
    'element_at(array(5, 6), 1)': 5,
    'element_at(array(0.5, 1.5), -1)': 1.5,
    'element_at(array("a", "b"), 2)': 'b',
    'try_element_at(array(5), 2)': null,
    'slice(array(1, 2, 3, 4), 2, 2)': [2, 3],
    'slice(array(1, 2, 3, 4), -2, 5)': [3, 4],
    'slice(array(1, 2, 3), -5, 3)': [],
    'from_unixtime(1.7)': '1970-01-01 00:00:01',
    'sequence(3, 1)': [3, 2, 1],
    'sort_array(array(1, 3, 2), false)': [3, 2, 1],
    'array_join(array("a", "b"), "-")': 'a-b',
    'array_max(array(1, 3)) - array_min(array(1, 3))': 2,
    'array_remove(array(1, 2, 1), 1)': [2],
    'array_repeat(7, 2)': [7, 7],
    'array_union(array(2, 1), array(1, 3))': [2, 1, 3],
    'array_except(array(2, 1, 2), array(1))': [2],
    'nvl(null, 1) + nvl2(1, 2, 3) + nanvl("nan"::double, 4)': 7,
    [`get_json_object('{"a":{"b":["x"]}}', "$.a.b[0]")`]: 'x',
    'get_json_object("{", "$.a")': null,
    'locate("b", "abc")': 2,
    'substring_index("a.b.c", ".", 2)': 'a.b',
    'substring_index("a.b.c", ".", -1)': 'c',
    'initcap("hELLO you")': 'Hello You',
    'pmod(-7, 3)': 2,
    'bround(2.5)': 2,
    'hypot(3, 4)': 5,
    [`date_format("2024-03-05 14:06:07", "yyyy-MM-dd'T'HH:mm:ss EEE a")`]:
      '2024-03-05T14:06:07 Tue PM',
    'from_unixtime(86400, "dd/MM/yy")': '02/01/70',
    'unix_timestamp("02/01/1970", "dd/MM/yyyy")': 86400,
    'datediff(add_months(to_date("31.01.2024", "dd.MM.yyyy"), 1), "2024-02-01")': 28,
    // DuckDB's own forms of two of the names stay as they are.
    'datediff("month", date "2024-01-01", date "2024-03-01")': 2,
    'element_at(map([1], [5]), 1)': [5],
  };
  for (const [expression, value] of Object.entries(cases))
    expect(await run(`select ${expression} as x as t;`), expression).toEqual([{ x: value }]);
  for (const pattern of ['QQ', 'SSSSSS'])
    await expect(run(`select date_format(now(), "${pattern}") as x as t;`)).rejects.toThrow(
      `pattern ${pattern}`,
    );
  await run('select 1 as id, array(5, 6) as items as t;');
  const exploded = [5, 6].map((item) => ({ id: 1, item }));
  expect(await run('select id, explode(items) as item from t as u;')).toEqual(exploded);
  expect(
    await run('select id, item from t lateral view explode(items) v as item order by 2 as u;'),
  ).toEqual(exploded);
  expect(
    await run(
      'select sort_array(collect_list(item)) as a, collect_set(id) as b, percentile(item, 0.5) as c from u as v;',
    ),
  ).toEqual([{ a: [5, 6], b: [1], c: 5.5 }]);
});

test('a construct that Spark reads otherwise keeps its result, and is warned of at its place', async () => {
  const { run, logged } = await setUp();
  expect(
    await run('select array(5,6)[0] as a,\n log(100) as b, cast(2.7 as int) as c as t;'),
  ).toEqual([{ a: null, b: 2, c: 3 }]);
  expect(logged).toEqual([
    expect.stringMatching(/1\D+8: a\[i\] counts from 1.*get\(a, i\)/),
    expect.stringMatching(/2\D+2: log\(x\).*ln\(x\)/),
    expect.stringMatching(/2\D+17: A cast.*trunc/),
  ]);
  const spelled = 'get(array(5,6), 0) as a, ln(100) as b, cast(trunc(2.7) as int) as c';
  expect(await run(`select ${spelled}, split("a,b", ",") as d, log(2, 8) as e as t;`)).toEqual([
    { a: 5, b: Math.log(100), c: 2, d: ['a', 'b'], e: 3 },
  ]);
  expect(logged).toHaveLength(3);
});

test("times are in UTC, whatever the machine's zone", async () => {
  const script = `select timestamp "2024-01-01" = timestamptz "2024-01-01 00:00:00Z" as same,
    date_format(to_timestamp(0), "yyyy-MM-dd HH") as hour as t;`;
  const { stdout } = await freshet(['sql', '-', '--json'], script, {
    env: { TZ: 'America/New_York' },
  });
  expect(JSON.parse(stdout)).toEqual([{ same: true, hour: '1970-01-01 00' }]);
});

test('jsonStr takes a comma after each line', async () => {
  const { run } = await setUp();
  const script = `set rows='''\n{"a":1},\n{"a":2}, \n'''; load jsonStr.\`rows\` as t;`;
  expect(await run(script)).toEqual([{ a: 1 }, { a: 2 }]);
});

test('a saved folder and an ONNX file can be registered, and a vector must have its length', async () => {
  const { run, path } = await setUp();
  await run('train data as NNClassifier.`${dir}/store` where maxEpoch="1" and model="linear";');
  await (await NNModel.load(path('store'))).save(path('saved'));
  await run(
    'register NNClassifier.`${dir}/store` as size; register NNClassifier.`${dir}/saved` as saved;',
  );
  const [{ a, b }] = await run('select size(array(1, 2)) as a, saved(array(1, 2)) as b as t;');
  expect(a).toHaveLength(2);
  expect(b).toEqual(a);
  expect(await run('predict held as NNClassifier.`${dir}/saved`;')).toEqual(
    await run('predict held as NNClassifier.`${dir}/store`;'),
  );
  for (const vector of ['array(1)', 'array(1, 2, 3)'])
    await expect(run(`select saved(${vector}) as t;`)).rejects.toThrow(/learned from 2/);

  const file = 'test/fixtures/gated.onnx';
  const model = await NNModel.load(file);
  const layers = await model.getModel();
  const size = layers.inputs.reduce(
    (sum, { shape }) => sum + shape.slice(1).reduce((x, y) => x * y),
    0,
  );
  await run(
    `register NNEstimator.\`${file}\` as net; select vec_dense(array_repeat(1, ${size})) as features as t;`,
  );
  const [{ prediction }] = await run(`predict t as NNEstimator.\`${file}\`;`);
  expect(await run('select net(features) as prediction from t as u;')).toEqual([{ prediction }]);
  expect([prediction].flat().every(Number.isFinite)).toBe(true);
});

test("a stream's to_json has only the user's columns", async () => {
  const { run, path } = await setUp();
  writeFileSync(path('in.jsonl'), '{"a":1,"b":"x"}\n');
  await run(`set streamName="s"; load json.\`\${dir}/in.jsonl\` where stream="true" as t;
    select to_json(t)::varchar as whole, to_json(struct(*))::varchar as packed from t as u;
    save append u as json.\`\${dir}/out.jsonl\` where checkpointLocation="\${dir}/store";`);
  const row = '{"a":1,"b":"x"}';
  expect(JSON.parse(readFileSync(path('out.jsonl'), 'utf8'))).toEqual({ whole: row, packed: row });
});
