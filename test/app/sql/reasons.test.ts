// @module-tag full
import { expect, test } from 'vitest';
import { shareOf } from '../../support/jobs.js';
import { jsonLines, readLines } from '../../support/scratch.js';
import { points, setUp } from './support.js';

const MODEL = 'NNEstimator.`${dir}/model`';
const costs = points(3000).map(({ x, y, shop }) => ({ x, shop, cost: 10 * x + y }));
const holds = ({ lower, cost, upper }) => lower <= cost && cost <= upper;
const isLedByX = ({ reasons }) => reasons[0].column === 'x';

/** Runs statements that make the stream `o` from the stream `s`, and gives its rows. */
async function streamed({ path, run }, name, statements) {
  path('in.jsonl', jsonLines(costs));
  await run(`set streamName="${name}"; load json.\`\${dir}/in.jsonl\` where stream="true" as s; ${statements}
    save append o as json.\`\${dir}/${name}.jsonl\` options checkpointLocation="\${dir}/${name}" and duration="1";`);
  return readLines(path(`${name}.jsonl`));
}

test('a stream gets reasons and intervals, from its own model or a stored one, and so does a table', async () => {
  const context = await setUp();
  const training = `train s as ${MODEL} where featuresCol="*" and labelCol="cost" and model="linear" and interval="0.8";`;
  const own = await streamed(
    context,
    'own',
    `${training} predict s as ${MODEL} where explain="1" as o;`,
  );
  const predicting = `as ${MODEL} where explain="1" and interval="0.5" as o;`;
  const stored = await streamed(context, 'stored', `predict s ${predicting}`);
  const table = await context.run(`load json.\`\${dir}/in.jsonl\` as t; predict t ${predicting}`);
  for (const [rows, level] of [
    [own.slice(-1000), 0.8],
    [stored, 0.5],
    [table, 0.5],
  ]) {
    expect(Math.abs(shareOf(rows, holds) - level)).toBeLessThan(0.07);
    expect(shareOf(rows, isLedByX)).toBeGreaterThan(0.9);
  }
  await expect(
    streamed(context, 'bad', `${training} predict s as ${MODEL} where interval="0.5" as o;`),
  ).rejects.toThrow(/Give interval to train/);
});

test('anomalies are learned from a stream or a table, with no label', async () => {
  const context = await setUp();
  const options = 'where model="anomaly" and featuresCol="*"';
  const scored = await streamed(
    context,
    'own',
    `train s as ${MODEL} ${options}; predict s as ${MODEL} as o;`,
  );
  expect(Math.abs(shareOf(scored.slice(-1000), ({ anomaly }) => anomaly > 0.9) - 0.1)).toBeLessThan(
    0.05,
  );

  const fitted = 'NNEstimator.`${dir}/fitted`';
  const [usual, odd] =
    await context.run(`load json.\`\${dir}/in.jsonl\` as t; train t as ${fitted} ${options};
    select 0.1::double as x, '${costs[0].shop}' as shop, unnest([1, 500])::double as cost as few;
    predict few as ${fitted} where explain="1";`);
  expect(usual.anomaly).toBeLessThan(0.9);
  expect([odd.anomaly > 0.999, odd.reasons[0].column]).toEqual([true, 'cost']);
  await expect(
    context.run(`train t as ${fitted} ${options} and evaluateTable="t";`),
  ).rejects.toThrow(/Leave out evaluateTable/);
});

test('trees that are fitted to a table give reasons, but no intervals', async () => {
  const { run } = await setUp();
  const forest = 'RandomForest.`${dir}/forest`';
  const rows = await run(`select features, 3 * x + y as label from data as t;
    train t as NNEstimator.\`\${dir}/trees\` where model="trees";
    predict t as NNEstimator.\`\${dir}/trees\` where explain="9";`);
  for (const { base, reasons, prediction } of rows)
    expect(reasons.reduce((sum, { effect }) => sum + effect, base)).toBeCloseTo(prediction, 4);
  const [{ reasons }] = await run(
    `train data as ${forest}; predict held as ${forest} where explain="2";`,
  );
  expect(reasons.map(({ column }) => column).sort()).toEqual(['features[0]', 'features[1]']);
  await expect(run(`train t as ${MODEL} where interval="0.9";`)).rejects.toThrow(
    /load the table as a stream/,
  );
});
