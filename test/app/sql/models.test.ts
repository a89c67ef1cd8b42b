import { existsSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import { BaseAlg, SQLAlg, sql } from 'freshet/sql';
import { DataFrame } from 'freshet';
import { freshet, summaryOf } from '../../support/cli.js';
import { shareOf } from '../../support/jobs.js';
import { jsonLines, parseLines, scratch } from '../../support/scratch.js';
import { points, recordsOf, setUp } from './support.js';

const FOREST = 'RandomForest.`${dir}/model`';
const isRight = ({ label, prediction }) => label === prediction;

test("a script in the manual's style runs, and its swapped group fails alone", async () => {
  const { run, logged } = await setUp();
  const lines = jsonLines(points(300).map(({ features, label }) => ({ features, label })));
  const [failed, fitted] = recordsOf(
    await run(`set jsonStr='''\n${lines}''';
      load jsonStr.\`jsonStr\` as data;
      select vec_dense(features) as features ,label as label from data
      as data1;

      -- two groups
      train data1 as ${FOREST} where

      -- a new version each time
      keepVersion="true"
      and evaluateTable="data1"
      /* the first has its columns the wrong way round */
      and \`fitParam.0.labelCol\`="features"
      and \`fitParam.0.featuresCol\`="label"
      and \`fitParam.0.maxDepth\`="2"

      and \`fitParam.1.featuresCol\`="features"
      and \`fitParam.1.labelCol\`="label"
      and \`fitParam.1.maxDepth\`="10"
      ;`),
  );
  expect(failed).toMatchObject({
    algIndex: '0',
    status: 'fail',
    message: expect.stringContaining('The label "features"'),
  });
  expect(fitted).toMatchObject({
    algIndex: '1',
    alg: 'RandomForest',
    status: 'success',
    message: '',
    modelVersion: '0',
  });
  expect(Object.keys(fitted)).toEqual(
    expect.arrayContaining(['modelPath', 'startTime', 'endTime', 'trainParams']),
  );
  expect(JSON.parse(fitted.metrics).f1).toBeGreaterThan(0.98);
  expect(logged.join()).toContain('Group 0 failed');

  await run(`register ${FOREST} as rf_predict.`);
  const called = await run(
    'select label, rf_predict(features) as p, vec_argmax(p) as prediction, rf_predict_raw(features) as raw from held as output;',
  );
  expect(shareOf(called, isRight)).toBeGreaterThan(0.93);
  expect(called[0].raw).toEqual([called[0].p]);
  const predicted = await run(`predict held ${FOREST} where algIndex="1";`);
  expect(
    predicted.map(({ prediction, probabilities }) => [prediction, Object.values(probabilities)]),
  ).toEqual(called.map(({ prediction, p }) => [prediction, p]));
  await expect(run(`predict held ${FOREST} where algIndex="0";`)).rejects.toThrow(
    /Group 0 failed.*Choose from: 1/,
  );

  const [explained] = recordsOf(
    await run('load modelExplain.`${dir}/model` where alg="RandomForest" as outout;'),
  );
  expect(explained).toMatchObject({
    numFeatures: '2',
    numClasses: '2',
    numTrees: '20',
    treeWeights: Array(20).fill('1.0').join(),
    'fitParam.1.maxDepth': '10',
  });
  expect(await run('load modelParams.`RandomForest` as output;')).toEqual(
    expect.arrayContaining([
      expect.objectContaining({ param: 'keepVersion', value: 'true' }),
      { param: 'maxDepth', description: expect.any(String), value: '5', extra: 'number' },
    ]),
  );
});

test('a bare option holds for every group, and the best is chosen by a metric or by index', async () => {
  const { run } = await setUp();
  const groups = recordsOf(
    await run(
      `train data as ${FOREST} options numTrees='7' and evaluateTable="held" and fitParam.0.maxDepth=1 and fitParam.2.maxDepth=9 and fitParam.3.maxDepth=2`,
    ),
  );
  expect(groups.map(({ trainParams }) => JSON.parse(trainParams))).toEqual(
    ['1', '9', '2'].map((maxDepth) => ({ numTrees: '7', maxDepth })),
  );
  for (const [options, group] of [
    ['', 1],
    ['where autoSelectByMetric="accuracy"', 1],
    ['where algIndex="0"', 0],
  ]) {
    const accuracy = shareOf(await run(`predict held as ${FOREST} ${options} as scored;`), isRight);
    expect(accuracy).toBeCloseTo(JSON.parse(groups[group].metrics).accuracy, 9);
  }
  const [{ raw, one }] = await run(
    `register ${FOREST} as f options algIndex="0,2"; select f_raw(features) as raw, f(features) as one from held as o;`,
  );
  expect(one).toEqual(raw.toSorted((a, b) => Math.max(...b) - Math.max(...a))[0]);
  expect(raw).toHaveLength(2);
});

test('versions count from 0, can be chosen or replaced, and outlast a failed train', async () => {
  const { run, path } = await setUp();
  const train = (options) => run(`train data as ${FOREST} where ${options};`);
  const treesOf = async (options = '') =>
    recordsOf(await run(`load modelExplain.\`\${dir}/model\` ${options} as o;`))[0].numTrees;
  await expect(train('labelCol="nope"')).rejects.toThrow(/label column "nope"/);
  expect(existsSync(path('model'))).toBe(false);
  for (const trees of [1, 2]) await train(`numTrees="${trees}"`);
  await expect(train('maxBins="1000"')).rejects.toThrow(/at most 256/);
  expect([await treesOf(), await treesOf('where modelVersion="0"')]).toEqual(['2', '1']);
  await train('numTrees="3" and keepVersion="false"');
  expect(await treesOf()).toBe('3');
  await expect(treesOf('where modelVersion="1"')).rejects.toThrow(/Choose one that is kept: 0, 2/);

  const input = path('new.jsonl', jsonLines(points(5)));
  const { stdout } = await freshet(['score', input, '--store', path('model'), '--out', '-']);
  expect(parseLines(stdout)).toMatchObject(
    (await run(`load json.\`${input}\` as new; predict new as ${FOREST};`)).map((row) => ({
      ...row,
      modelVersion: 2,
    })),
  );
  expect(await summaryOf(['models', 'show', '--store', path('model')])).toMatchObject({
    version: 2,
    learned: 600,
    classes: [0, 1],
  });
});

test('networks learn classes and values, from a vector or from named columns', async () => {
  const { run } = await setUp();
  const classified =
    await run(`train data as NNClassifier.\`\${dir}/c\` where featuresCol="x,y,shop" and labelCol="late" and maxEpoch="30";
    register NNClassifier.\`\${dir}/c\` as f; select late::int as label, vec_argmax(f(held)) as prediction from held as o;`);
  expect(shareOf(classified, isRight)).toBeGreaterThan(0.9);
  const [{ error }] = await run(`select features, 1000 + 50 * x as label from data as amounts;
    train amounts as NNEstimator.\`\${dir}/r\` where model="linear"; register NNEstimator.\`\${dir}/r\` as g;
    select max(abs(g(features) - 1000 - 50 * x)) as error from held as o;`);
  expect(error).toBeLessThan(1);
  await expect(run('predict held as RandomForest.`${dir}/c`;')).rejects.toThrow(
    /trained by NNClassifier, not RandomForest/,
  );
});

test('a class that is a number has that place in the vector, and bad arguments are explained', async () => {
  const { run } = await setUp();
  const rows =
    await run(`select features, case when x > 0 then 3 else 1 end as label from data as odd;
    train odd as ${FOREST}; register ${FOREST} as f; select f(array(0.9, 0)) as p, f(null::double[]) as nothing as o;`);
  expect(rows).toEqual([{ p: [0, expect.closeTo(0, 0), 0, expect.closeTo(1, 0)], nothing: null }]);
  await expect(run('select f(array(1, 2, 3)) as p as o;')).rejects.toThrow(
    /it has 3 numbers, and the model takes 2/,
  );
  await expect(run(`register ${FOREST} as abs;`)).rejects.toThrow(/has a function abs already/);
});

test('run fits a step and applies it; what it keeps serves predict and register', async () => {
  const { run } = await setUp();
  const scaler = 'MinMaxScaler.`${dir}/scaler`';
  expect(
    await run(
      `select unnest(array(10, 20, 30)) as v as t; run t as ${scaler} where inputCol="v" and outputCol="s" as t2;`,
    ),
  ).toEqual([10, 20, 30].map((v, i) => ({ v, s: i / 2 })));
  expect(
    await run(
      `select 15 as v as u; predict u as ${scaler} as u2; register ${scaler} as scale; select s, scale(25) as other from u2 as o;`,
    ),
  ).toEqual([{ s: 0.25, other: [0.75] }]);
  const hashed = await run(
    `run data as FeatureHasher.\`\` where inputCols="shop" as h; select features, shop as label from h as h; train h as ${FOREST} where maxDepth="8"; predict h as ${FOREST};`,
  );
  expect(shareOf(hashed, isRight)).toBe(1);
});

test("every built-in algorithm's example runs", async () => {
  const { run, path } = await setUp();
  const algorithms = await run('load modelList.`` as o;');
  expect(algorithms.length).toBeGreaterThan(12);
  for (const { name, doc } of algorithms) {
    const [{ codeExample }] = recordsOf(await run(`load modelExample.\`${name}\` as o;`));
    const rows = await run(codeExample.replaceAll('`models/', `\`${path()}/`));
    expect([rows.length, doc.length > 10], name).toEqual([200, true]);
    const data = await run('select * from data as o;');
    if (name === 'NNEstimator') expect(rows[7].guessed).toBeCloseTo(data[7].amount, 0);
    else if ('guessed' in rows[0])
      expect(
        shareOf(rows, ({ id, guessed }) => guessed[data[id].label] > 0.5),
        name,
      ).toBeGreaterThan(0.95);
    else expect(Object.keys(rows[0]).length, name).toBeGreaterThan(Object.keys(data[0]).length);
  }
});

describe("users' algorithms", () => {
  test("the tutorial's gets versions, groups on threads, evaluation and a function", async () => {
    const path = scratch();
    const script = `load json.\`${path('in.jsonl', jsonLines(points(300)))}\` as t; select features, (x > 0)::int as label from t as t;
      train t as NearestMean.\`\${to}\` where evaluateTable="t" and \`fitParam.0.sharpness\`="-1" and \`fitParam.1.sharpness\`="2";
      predict t as NearestMean.\`\${to}\` as p; register NearestMean.\`\${to}\` as near;
      select avg((prediction = label)::int) as accuracy, bool_and(vec_argmax(near(features)) = prediction) as same from p as o;`;
    const [{ accuracy, same }] = await summaryOf([
      'sql',
      path('s.mlsql', script),
      '--algorithms',
      'examples/sql/nearest-mean.ts',
      '--set',
      `to=${path('model')}`,
    ]);
    expect([accuracy > 0.9, same]).toEqual([true, true]);
    const refusal = await freshet([
      'score',
      path('in.jsonl'),
      '--store',
      path('model'),
      '--out',
      '-',
    ]);
    expect(refusal.stderr).toMatch(/Use it from freshet sql/);
  });

  test('groups train at the same time', async () => {
    const path = scratch();
    const module = path(
      'meet.mjs',
      `import { existsSync, writeFileSync } from 'node:fs';
      import { BaseAlg } from '${pathToFileURL('dist/app/sql/index.js')}';
      export class Meet extends BaseAlg {
        params = { me: { type: 'text' } };
        fit(_, { me }) {
          writeFileSync('${path()}/' + me, '');
          for (const end = Date.now() + 30000; !existsSync('${path('a')}') || !existsSync('${path('b')}'); ) if (Date.now() > end) throw new Error('alone');
          return me;
        }
        predictRow() { return [1]; }
      }`,
    );
    const { run } = await setUp({ algorithms: [pathToFileURL(module)] });
    expect(
      recordsOf(
        await run('train data as Meet.`${dir}/m` where fitParam.0.me="a" and fitParam.1.me="b";'),
      ),
    ).toMatchObject([{ status: 'success' }, { status: 'success' }]);
  });

  test('one may implement the whole contract, or be a regression in a few lines', async () => {
    class Shout extends SQLAlg {
      train = (frame) => frame.limit(1);
      load = (path) => path;
      predict = (model, name) => ({
        name,
        returns: 'text',
        call: (values) => values.map((value) => value + model),
      });
      batchPredict = (frame, path, { mark }) => frame.withColumn('loud', ({ shop }) => shop + mark);
    }
    class Mean extends BaseAlg {
      params = {};
      task = 'regression';
      fit = async (frame) => shareOf(await frame.collect(), ({ label }) => label);
      predictRow = (mean) => mean;
    }
    const { run } = await setUp({ algorithms: [{ Shout: new Shout(), Mean }] });
    expect(
      await run(
        'run data as Shout.`` as one; predict one as Shout.`` where mark="!" as two; register Shout.`?` as ask; select ask(loud) as said from two as o;',
      ),
    ).toEqual([{ said: `${points(1)[0].shop}!?` }]);
    const [{ metrics }] = recordsOf(
      await run('train data as Mean.`${dir}/mean` where evaluateTable="data";'),
    );
    expect(JSON.parse(metrics)).toEqual({
      rmse: expect.closeTo(0.5, 2),
      mae: expect.closeTo(0.5, 2),
      r2: expect.closeTo(0, 9),
    });
  });
});

test('metrics weigh each class by its labels', async () => {
  class Echo extends BaseAlg {
    params = {};
    fit = () => null;
    predictRow = (_, [guess]) => [0, 1, 2].map((each) => Number(each === guess));
  }
  const { run, session } = await setUp({ algorithms: [{ Echo }] });
  await session.setTable(
    't',
    DataFrame.fromRows(
      [
        [0, 0],
        [0, 0],
        [0, 1],
        [1, 1],
        [2, 1],
      ],
      ['label', 'features'],
    ),
  );
  const [{ metrics }] = recordsOf(
    await run('train t as Echo.`${dir}/echo` where evaluateTable="t";'),
  );
  expect(JSON.parse(metrics)).toEqual({
    accuracy: 0.6,
    weightedRecall: 0.6,
    weightedPrecision: expect.closeTo((3 + 1 / 3) / 5),
    f1: expect.closeTo((3 * 0.8 + 0.5) / 5),
  });
  expect(await (await sql('select 1 + 1 as two as o')).collect()).toEqual([{ two: 2 }]);
});

test("an imputer's function refuses text, of which it could give no number", async () => {
  const { run } = await setUp();
  await run(`run data as Imputer.\`\${dir}/m\` where inputCol="shop" and strategy="constant";
    register Imputer.\`\${dir}/m\` as filled;`);
  await expect(run('select filled("north") as x as o;')).rejects.toThrow('gives only numbers');
});
