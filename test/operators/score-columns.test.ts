import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import * as f from '../../index.js';
import { Random } from '../../src/util/random.js';
import { arraySink, arraySource, runGraph } from '../support/jobs.js';
import { jsonLines, scratch } from '../support/scratch.js';

const GRADES = ['2.50', '2.5', '7', 'east', 'East', 'west', 'NA'];
const HEAVY = new Set(['2.50', 'east', 'west', 'NA']);

function parcels(count = 1500) {
  const random = new Random(3);
  return Array.from({ length: count }, () => {
    const [kilos, grade] = [random.below(100), GRADES[random.below(GRADES.length)]];
    const route = { via: random.below(2) ? 'sea' : 'air' };
    return { kilos, grade, route, slow: kilos + (HEAVY.has(grade) ? 40 : 0) > 70 };
  });
}

const STEPS = {
  autoFeatures: () => [f.autoFeatures()],
  'steps that name their columns': () => [
    f.select(['kilos', 'grade']),
    f.standardScale({ columns: ['kilos'] }),
    f.oneHot({ columns: ['grade'], outputs: ['hot'], maxCategories: 10 }),
    f.assemble({ columns: ['kilos', 'hot'] }),
  ],
};

async function modelBy(steps) {
  const store = scratch()('store');
  const learn = f.train(new f.NNClassifier(f.linear()));
  await runGraph(() => f.readFrom(arraySource(parcels())).pipe(f.label('slow'), ...steps, learn), {
    store,
  });
  return f.NNModel.load(store);
}

async function scoring(model, source, sink = arraySink()) {
  const warnings = [];
  const log = { info: () => {}, warn: (message, code) => warnings.push(`${code}: ${message}`) };
  await runGraph(() => f.readFrom(source).pipe(f.score({ model }), f.writeTo(sink)), { log });
  return {
    warnings,
    rows: sink.rows,
    scores: sink.rows?.map(({ probabilities }) => probabilities.true),
  };
}

const file = (name, text) => f.fileSource(scratch()(name, text));

describe.each(Object.keys(STEPS))('a model of %s', (kind) => {
  const trained = () => modelBy(STEPS[kind]());
  const scoresOf = async (model, rows, size?) =>
    (await scoring(model, arraySource(rows, size))).scores;

  test('matches names and categories in any case, row by row, wherever batches are cut', async () => {
    const [model, random] = [await trained(), new Random(1)];
    const rows = parcels(200);
    const either = (a, b) => (random.below(2) ? a : b);
    const untidy = rows.map(({ kilos, grade, route }) => ({
      [either('kilos', either('Kilos', 'KILOS'))]: kilos,
      [either('grade', 'Grade')]: grade === 'west' ? either(' West', 'WEST ') : grade,
      route: { via: either(route.via, route.via.toUpperCase()) },
    }));
    const expected = await scoresOf(model, rows);
    for (const size of [1, 7, 200]) expect(await scoresOf(model, untidy, size)).toEqual(expected);
  });

  test('keeps apart the spellings that it learned apart', async () => {
    const rows = ['east', 'East'].map((grade) => ({ kilos: 50, grade }));
    const [lower, upper] = await scoresOf(await trained(), rows);
    expect(lower - upper).toBeGreaterThan(0.3);
  });

  test('reads as text the cells that a source took for numbers', async () => {
    const [model, grades] = [await trained(), ['2.50', '2.5', 'NA', '7']];
    const expected = await scoresOf(
      model,
      grades.map((grade) => ({ kilos: 50, grade })),
    );
    expect(expected[0] - expected[1]).toBeGreaterThan(0.3);
    const csv = file('a.csv', 'Kilos,GRADE\n50,2.50\n50,2.5\n50,NA\n50,7.0\n');
    expect((await scoring(model, csv)).scores).toEqual(expected);
    const json = file('a.jsonl', '{"kilos":50,"grade":2.50}\n{"kilos":50,"grade":2.5}\n');
    expect((await scoring(model, json)).scores).toEqual(expected.slice(0, 2));
  });

  test('warns once of an absent column, and not of one that starts late', async () => {
    const [model, rows] = [await trained(), parcels(2500)];
    const lacking = rows.map(({ grade, route }) => ({ grade, route }));
    expect((await scoring(model, arraySource(lacking))).warnings).toEqual([
      expect.stringMatching(/^absent_column: .*"kilos"/),
    ]);
    const late = [...Array(30).fill({ ping: 1 }), ...rows];
    expect(await scoring(model, arraySource(late, 1))).toMatchObject({
      warnings: [],
      rows: { length: 2530 },
    });
  });

  test('refuses rows that have none of its columns, wherever batches are cut', async () => {
    const [model, sink] = [await trained(), arraySink()];
    const refusal = /none of the model's columns.*kilos/;
    await expect(scoring(model, file('a.csv', 'tons\n1\n'), sink)).rejects.toThrow(refusal);
    expect(sink.rows).toEqual([]);
    await expect(scoresOf(model, [{ tons: 1 }])).rejects.toThrow(refusal);
    await expect(model.transform(f.DataFrame.fromRows([{ tons: 1 }])).collect()).rejects.toThrow(
      refusal,
    );
    const after = (count) => [...Array(count).fill({ tons: 1 }), { kilos: 1 }];
    for (const size of [30, 2000]) {
      await expect(scoresOf(model, after(1000), size)).rejects.toThrow(refusal);
      expect(await scoresOf(model, after(999), size)).toHaveLength(1000);
    }
  });
});

test('a function before the features is given the rows’ own names, and its results are not missed', async () => {
  const tons = f.derive({ tons: (row) => (row.kilos ?? row.weight) / 1000 });
  const [path, sink] = [scratch(), arraySink()];
  const job = f.defineJob(() =>
    f
      .readFrom(arraySource(parcels()))
      .pipe(
        f.label('slow'),
        tons,
        f.assemble({ columns: ['tons'] }),
        f.train(new f.NNClassifier(f.linear())),
      ),
  );
  await f.run(job, { store: path('store'), log: { info: () => {}, warn: () => {} } });
  const model = await f.NNModel.load(path('store'), { code: job });
  const { warnings, scores } = await scoring(model, file('a.csv', 'weight\n5\n95\n'), sink);
  expect(warnings).toEqual([]);
  expect(scores[1]).toBeGreaterThan(scores[0]);
});

describe('the input’s cells', () => {
  async function written(input, text, output) {
    const path = scratch()(output);
    const { warnings } = await scoring(
      await modelBy([f.autoFeatures({ columns: ['kilos'] })]),
      file(input, text),
      f.fileSink(path),
    );
    return { warnings, lines: readFileSync(path, 'utf8').trim().split('\n') };
  }
  const CSV = ['kilos,lot,paid,price', '5.0,2E3,TRUE,"1,234.50"', '+95,1.20,False,NA'];

  test('go from CSV to CSV as they were', async () => {
    const { lines, warnings } = await written('a.csv', CSV.join('\n'), 'out.csv');
    expect(lines.map((line, i) => line.slice(0, CSV[i].length + 1))).toEqual(
      CSV.map((line) => `${line},`),
    );
    expect(warnings).toEqual([]);
  });

  test('go from CSV to JSON as they were, where JSON allows it', async () => {
    const { lines } = await written('a.csv', CSV.join('\n'), 'out.jsonl');
    expect(lines.map((line) => line.split(',"prediction"')[0])).toEqual([
      '{"kilos":5.0,"lot":2E3,"paid":true,"price":1234.5',
      '{"kilos":95,"lot":1.20,"paid":false,"price":null',
    ]);
  });

  test('are kept under another name when the model takes theirs', async () => {
    const row = '{"kilos":"5.0","prediction":1.50,"input_prediction":"x","modelVersion":"v2"}\n';
    const { lines, warnings } = await written(
      'a.jsonl',
      row + jsonLines([{ kilos: 9 }]),
      'out.jsonl',
    );
    expect(lines[0]).toContain(
      '{"kilos":"5.0","input_input_prediction":1.50,"input_prediction":"x","input_modelVersion":"v2","prediction":false,',
    );
    expect(warnings).toEqual(Array(2).fill(expect.stringMatching(/^column_renamed/)));
  });

  test('go from a JSON array to JSON Lines as they were', async () => {
    const cells = '"kilos":5.0,"note":"","ids":[12345678901234567890,1.0],"gone":null';
    const { lines } = await written('a.json', `[{\n${cells},"tags":[\n1\n]}]`, 'out.jsonl');
    expect(lines).toEqual([expect.stringContaining(`{${cells},"tags":[1],"prediction"`)]);
  });

  test('are written by their values once a later step has replaced them', async () => {
    const [model, out] = [await modelBy([f.autoFeatures()]), scratch()('out.csv')];
    const steps = [
      f.score({ model }),
      f.derive({ kilos: ({ kilos }) => 2 * kilos }),
      f.select(['lot', 'kilos']),
    ];
    const source = file('a.csv', 'kilos,lot\n5.0,2E3\n');
    await runGraph(() => f.readFrom(source).pipe(...steps, f.writeTo(f.fileSink(out))));
    expect(readFileSync(out, 'utf8')).toBe('lot,kilos\n2E3,10\n');
  });

  test('include a modelVersion that transform leaves alone', async () => {
    const frame = f.DataFrame.fromRows([{ kilos: 5, modelVersion: 'v2' }]);
    const model = await modelBy([f.autoFeatures({ columns: ['kilos'] })]);
    expect(await model.transform(frame).collect()).toMatchObject([
      { modelVersion: 'v2', prediction: false },
    ]);
  });
});
