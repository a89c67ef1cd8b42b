import { appendFileSync, existsSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import { describe, expect, test } from 'vitest';
import { warnOfUnusedFlags } from '../../app/addresses.js';
import { checkOutputs } from '../../app/outputs.js';
import { Models } from '../../src/store/models.js';
import { freshet, MAIN, start, summaryOf, until } from '../support/cli.js';
import { orders } from '../support/jobs.js';
import { jsonLines, parseLines, readLines, scratch } from '../support/scratch.js';

const rows = orders(3000);
const lineCount = (path) =>
  existsSync(path) ? readFileSync(path, 'utf8').split('\n').length - 1 : 0;

function setUp(data = rows) {
  const path = scratch();
  const input = path('in.jsonl', jsonLines(data));
  return {
    path,
    input,
    learn: ['learn', input, '--label', 'late', '--ignore', 'id,at', '--store', path('store')],
  };
}

test.each([
  ['a.csv', { skipLost: true, delimiter: ';', untilEnd: true }, ['--skip-lost']],
  ['kafka://broker:9092/a', { header: false, start: '2h', follow: true }, ['--no-header']],
  ['photos', { format: 'images', channels: '3', missing: [] }, ['--missing']],
  ['a.csv', { start: '2h', labels: 'kafka://broker:9092/labels' }, []],
  ['a.csv', { schemaRegistry: 'http://registry', out: 'kafka://broker:9092/scores' }, []],
])('flags that %s does not take are warned of: %j', (source, flags, unused) => {
  const warned = [];
  warnOfUnusedFlags(source, flags, { info() {}, warn: (text) => warned.push(text.split(' ')[0]) });
  expect(warned).toEqual(unused);
});

describe('learn', () => {
  test("--replay keeps the windows, Kafka's flags warn for a file, and /dev/stdout has only rows", async () => {
    const { path, learn } = setUp(rows.slice(0, 200));
    const flags = ['--replay', 3, '--compression', 'zstd', '--start', '2h', '--out', '/dev/stdout'];
    const { stdout, stderr } = await freshet([...learn, ...flags]);
    expect(parseLines(stdout)).toHaveLength(200);
    expect(stderr).toContain('--compression is for topics');
    expect(stderr).toContain('--start is for another kind of source');
    const models = Models.open(path('store'));
    const names = models.newest('model').candidates.map(({ name }) => name);
    await models.close();
    expect(names.slice(0, 2).map((name) => name.split(' ').at(-1))).toEqual(['10000', '100']);
    expect(() => checkOutputs('in.csv', { out: '/dev/stdout', json: true })).toThrow('both write');
  });

  test('prints the summary alone, logs its choices, writes every row, and learns none twice', async () => {
    const { path, input, learn } = setUp();
    const { status, stdout, stderr } = await freshet([
      ...learn,
      '--out',
      path('out.jsonl'),
      '--json',
    ]);
    expect(status).toBe(0);
    const summary = JSON.parse(stdout);
    expect(summary).toMatchObject({
      rows: { read: 3000, learned: 3000, scored: 3000, rejected: 0, pending: 0 },
      metrics: { auc: expect.any(Number), logLoss: expect.any(Number) },
      model: {
        version: expect.any(Number),
        digest: expect.stringMatching(/^[0-9a-f]{32}$/),
        engine: 'fused',
      },
    });
    expect(summary.metrics.accuracy).toBeGreaterThan(summary.baseline.accuracy + 0.3);
    expect(stderr).toMatch(/"shop" holds categories[^]*by classification/);
    expect(readLines(path('out.jsonl'))).toMatchObject(rows);

    expect({ ...(await summaryOf(learn)), seconds: 0 }).toEqual({
      ...summary,
      served: undefined,
      seconds: 0,
    });
    // It goes on when the file grows, under any spelling of the paths.
    appendFileSync(input, jsonLines(orders(100, 2)));
    const respelled = [...learn, '--out', path('out.jsonl')].map((arg) =>
      arg.startsWith('/') ? relative('.', arg) : arg,
    );
    const grown = await summaryOf(respelled);
    expect([grown.rows.learned, lineCount(path('out.jsonl'))]).toEqual([3100, 3100]);
    expect(grown.model.version).toBeGreaterThan(summary.model.version);
  });

  test('reads standard input and writes standard output', async () => {
    const csv = `x,Y\n${rows.map(({ x }) => `${x},${2 * x}`).join('\n')}\n`;
    const { stdout, stderr } = await freshet(
      ['learn', '-', '--label', 'y', '--model', 'linear', '--out', '-'],
      csv,
    );
    const scored = parseLines(stdout);
    expect(scored).toHaveLength(3000);
    expect(scored.at(-1).prediction).toBeCloseTo(scored.at(-1).Y, 0);
    expect(stderr).toMatch(/3,000 read, 3,000 learned[^]*MAE +RMSE[^]*\(baseline\)/);
  });

  test(
    'refuses a changed job or a replaced input, and touches nothing',
    { tags: 'full' },
    async () => {
      const { path, learn: plain } = setUp();
      const learn = [...plain, '--out', path('out.jsonl')];
      await summaryOf(learn);
      const contents = () =>
        ['store/data.mdb', 'out.jsonl'].map((name) => readFileSync(path(name), 'latin1'));
      const before = contents();
      const refusal = async (...more) => {
        const { status, stderr } = await freshet([...learn, ...more]);
        expect(status).toBe(1);
        return stderr;
      };
      expect(await refusal('--model', 'mlp:8')).toMatch(/is now "mlp:8".*another --store/);
      expect(await refusal('--features', 'x')).toMatch(
        /columns of autoFeatures was not set and is now \["x"\]/,
      );
      path('in.jsonl', jsonLines(orders(3000, 2)));
      expect(await refusal()).toMatch(/^error: .*in\.jsonl/);
      expect(contents().every((text, i) => text === before[i])).toBe(true);
    },
  );

  test('refuses a second trainer, and serves metrics for the first', async () => {
    const { learn } = setUp();
    const { output, child } = start([...learn, '--follow', '--metrics-port', 0]);
    const url = await until(() => /http:\/\/127\.0\.0\.1:\d+\/metrics/.exec(output.stderr)?.[0]);
    const scrape = async () => (await fetch(url)).text();
    await until(async () => (await scrape()).includes('freshet_rows_total{stage="read"} 3000'));
    expect(await scrape()).toMatch(
      /^freshet_model_quality\{model="model",metric="accuracy"\} 0\.[89]/m,
    );
    expect((await fetch(new URL('/nothing', url))).status).toBe(404);
    const second = await freshet(learn);
    expect([second.status, second.stderr]).toEqual([
      1,
      expect.stringContaining(`in use by process ${child.pid}`),
    ]);
  });

  test('shows a line of progress on a terminal', { tags: 'full' }, async () => {
    const { learn } = setUp();
    const onTerminal = 'import pty, sys; pty.spawn(sys.argv[1:])';
    const { output, child, done } = start([...learn, '--follow'], {
      command: ['python3', '-c', onTerminal, process.execPath, MAIN],
    });
    await until(() => /3,000 rows .*accuracy 0\.\d+/.test(output.stdout));
    child.stdin.write('\x03');
    expect((await done).stdout).toContain('Rows: 3,000 read');
  });

  test.each([
    [2, /required option '--label/, ['learn', 'IN']],
    [2, /unknown option '--lable'/, ['learn', 'IN', '--label', 'late', '--lable', 'x']],
    [
      2,
      /"soon" is not a duration/,
      ['learn', 'IN', '--label', 'late', '--checkpoint-every', 'soon'],
    ],
    [2, /Name the time column/, ['learn', 'IN', '--label', 'late', '--label-delay', '2h']],
    [2, /batch size is 0/, ['learn', 'IN', '--label', 'late', '--batch-size', '0']],
    [2, /--model is "mlp:x"/, ['learn', 'IN', '--label', 'late', '--model', 'mlp:x']],
    [2, /is part of the input/, ['learn', 'IN', '--label', 'late', '--out', 'IN']],
    [
      2,
      /both write to standard output/,
      ['learn', 'IN', '--label', 'late', '--out', '-', '--json'],
    ],
    [2, /no job module/, ['run', 'absent.ts']],
    [1, /absent\.csv/, ['learn', 'absent.csv', '--label', 'late']],
    [1, /label column "nope"/, ['learn', 'IN', '--label', 'nope']],
    [1, /All 3000 rows were rejected/, ['learn', 'IN', '--label', 'shop', '--task', 'regression']],
    [1, /no store in absent/, ['score', 'IN', '--store', 'absent', '--out', '-']],
    [0, /no rows in standard input/, ['learn', '-', '--label', 'late']],
  ])('exits with %i and says %s', async (expected, message, args) => {
    const { input } = setUp();
    const { status, stderr } = await freshet(args.map((arg) => (arg === 'IN' ? input : arg)));
    expect([status, stderr]).toEqual([expected, expect.stringMatching(message)]);
    expect(stderr).not.toMatch(/^ +at /m);
  });
});

describe('score and models', () => {
  test(
    'score uses the newest version, which models lists and shows',
    { tags: 'full' },
    async () => {
      const { path, learn } = setUp();
      await summaryOf([...learn, '--limit', 1000]);
      const { model } = await summaryOf([
        ...learn,
        '--out',
        path('out.jsonl'),
        '--keep-versions',
        2,
      ]);
      const { version, digest, engine } = model;
      const store = ['--store', path('store')];
      const versions = await summaryOf(['models', 'list', ...store]);
      expect(versions).toMatchObject([
        { name: 'model' },
        { version, digest, engine, learned: 3000 },
      ]);
      expect(await summaryOf(['models', 'show', ...store])).toMatchObject({
        ...{ version, digest, engine },
        classes: [false, true],
      });
      expect((await freshet(['models', 'show', versions[0].version, ...store])).stdout).toContain(
        versions[0].digest,
      );
      expect((await freshet(['models', 'show', 9999, ...store])).stderr).toMatch(
        /Choose one that is kept: \d+, \d+/,
      );

      const fresh = orders(500, 2);
      const unlabelled = path(
        'new.jsonl',
        jsonLines(fresh.map((row) => ({ ...row, late: undefined }))),
      );
      for (let again = 0; again < 2; again++) {
        const summary = await summaryOf([
          'score',
          unlabelled,
          ...store,
          '--out',
          path('scores.jsonl'),
        ]);
        expect([summary.model, summary.rows.scored]).toEqual([model, 500]);
      }
      const scored = readLines(path('scores.jsonl'));
      expect(
        scored.filter(
          (row, i) => row.prediction === fresh[i].late && row.modelVersion === model.version,
        ).length,
      ).toBeGreaterThan(450);
    },
  );

  test(
    'score follows a trainer in another process, and resumes after a kill',
    { tags: 'full' },
    async () => {
      const { path, input, learn } = setUp(rows.slice(0, 1000));
      const [requests, out] = [path('requests.jsonl', ''), path('out.jsonl')];
      const args = [
        'score',
        requests,
        '--store',
        path('store'),
        '--out',
        out,
        '--follow',
        '--checkpoint-every',
        '50ms',
      ];
      let sent = 0;
      const ask = async () => {
        appendFileSync(requests, jsonLines([rows[sent++]]));
        await until(() => lineCount(out) === sent);
        return readLines(out).at(-1).modelVersion;
      };
      const scorer = start(args);
      expect(await ask()).toBeNull();
      start([...learn, '--follow']);
      const first = await until(ask);
      appendFileSync(input, jsonLines(rows.slice(1000)));
      await until(async () => (await ask()) > first);
      scorer.child.kill('SIGKILL');
      await scorer.done;
      start(args);
      await ask();
      expect(readLines(out)).toMatchObject(rows.slice(0, sent));
    },
  );
});

describe('run', () => {
  test(
    "a TypeScript job's own functions run on the scoring thread, and in freshet score",
    { tags: 'full' },
    async () => {
      const { path, input } = setUp();
      mkdirSync(path('node_modules'));
      symlinkSync(resolve('.'), path('node_modules/freshet'));
      // Without "type": "module" beside it, as in a project that npm has just created.
      const job = path(
        'job.ts',
        `import { isMainThread } from 'node:worker_threads';
       import * as f from 'freshet';
       export default f.defineJob(([input = '-', out = '-']: string[]) => {
         const rows = f.readFrom(f.fileSource(input));
         const features = [f.derive({ xy: (row: f.Row) => Number(row.x) * Number(row.y) }), f.autoFeatures({ columns: ['xy', 'shop'] })] as const;
         return [
           rows.pipe(f.label('late'), ...features, f.train(new f.NNClassifier(f.linear()))),
           rows.pipe(f.score(), f.derive({ onMain: () => isMainThread }), f.writeTo(f.fileSink(out))),
         ];
       });`,
      );
      const { metrics } = await summaryOf([
        'run',
        job,
        input,
        path('out.jsonl'),
        '--store',
        path('store'),
      ]);
      expect(metrics.accuracy).toBeGreaterThan(0.85);
      expect(readLines(path('out.jsonl')).at(-1)).toMatchObject({
        onMain: false,
        modelVersion: expect.any(Number),
      });

      const { stdout } = await freshet([
        'score',
        input,
        '--store',
        path('store'),
        '--job',
        job,
        '--out',
        '-',
      ]);
      expect(
        parseLines(stdout).filter((row) => row.prediction === row.late).length,
      ).toBeGreaterThan(2700);
    },
  );

  test(
    'the flights example beats an AUC of 0.72, and its frozen twin',
    { tags: 'full' },
    async () => {
      const out = scratch()('scores.csv');
      const { rows, models, model, served } = await summaryOf(['run', 'examples/flights.ts', out]);
      expect([rows.learned + rows.pending, lineCount(out), model.engine]).toEqual([
        1e6,
        1e6 + 1,
        'fused',
      ]);
      expect(models[0].metrics.auc).toBeGreaterThan(Math.max(0.72, models[1].metrics.auc + 0.03));
      expect(served.metrics.auc).toBeCloseTo(models[0].metrics.auc, 3);
    },
  );
});
