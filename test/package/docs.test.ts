import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { createProgram } from '../../app/cli/program.js';
import * as freshet from '../../index.js';
import { MAIN } from '../support/cli.js';
import { orders } from '../support/jobs.js';
import { outputOf } from '../support/programs.js';
import { scratch } from '../support/scratch.js';

const read = (path) => readFileSync(path, 'utf8');
const PAGES = [
  'README.md',
  ...readdirSync('docs')
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const snippetsIn = (language) =>
  PAGES.flatMap((page) =>
    [...read(page).matchAll(/^```(\w*)\n([^]*?)^```/gm)]
      .filter(([, kind]) => kind === language)
      .map(([, , code]) => ({ page, code })),
  );

/** What a snippet that imports nothing may take for granted. */
const GIVEN = `
import { ${Object.keys(freshet).join(', ')}, type Sink, type Source } from 'freshet';
import { TFDataset, TFNet, TFOptimizer, TFPredictor } from 'freshet/tensorflow';
import * as tf from '@tensorflow/tfjs';
type Rows = ReturnType<typeof readFrom>;
declare const source: Rows, rows: Rows, views: Rows, clicks: Source, sink: Sink, frame: DataFrame;
declare const layers: tf.LayersModel, lenet: tf.LayersModel, slope: tf.Variable, testing: TFDataset;
declare const loss: (tensors: tf.Tensor[]) => tf.Scalar;`;

test('the TypeScript in the manual compiles', () => {
  const files = new Map(
    snippetsIn('ts').map(({ page, code }, i) => [
      resolve(`${page}.${i}.ts`),
      /^import /.test(code) ? code : `${GIVEN}\nasync function snippet() {\n${code}}`,
    ]),
  );
  const options = { strict: true, skipLibCheck: true, module: ts.ModuleKind.NodeNext };
  const host = ts.createCompilerHost(options);
  host.readFile = (path) => files.get(path) ?? ts.sys.readFile(path);
  const faults = ts.getPreEmitDiagnostics(ts.createProgram([...files.keys()], options, host));
  expect(files.size).toBeGreaterThan(15);
  expect(ts.formatDiagnostics(faults, host)).toBe('');
});

test('the commands in the manual have options that exist', () => {
  const commands = snippetsIn('sh')
    .flatMap(({ code }) => code.replaceAll('\\\n', '').split('\n'))
    .flatMap((line) => /^(?:npx )?freshet ([^#]*)/.exec(line)?.[1] ?? [])
    // The one variable that they use holds the number of a version.
    .map((line) => line.replace('"$good"', '1'));
  expect(commands.length).toBeGreaterThan(10);
  for (const line of commands) {
    const idle = (command) => command.action(() => undefined).commands.forEach(idle);
    const program = createProgram();
    program.commands.forEach(idle);
    expect(() => program.parse(line.trim().split(/\s+/), { from: 'user' }), line).not.toThrow();
  }
});

test('the SQL in the manual runs, with a file in place of each topic', () => {
  const path = scratch();
  const lines = orders(600).map(({ id, x, y }) => `${id},${x},${y},${Number(x > 0)}\n`);
  path('orders.csv', `id,amount,items,late\n${lines.join('')}`);
  const results = snippetsIn('sql').map(({ code }, i) => {
    const script = code
      .replace(/load kafka.* as /, 'load csv.`orders.csv` where stream="true" as ')
      .replace(/as kafka.* and /, 'as json.`scores.jsonl` options ')
      .replaceAll('models/', `models${i}/`);
    const command = [process.execPath, MAIN, 'sql', path('script.sql', script), '--json'];
    return JSON.parse(outputOf(command, { cwd: path() }));
  });
  expect(results).toMatchObject([{ length: 600 }, { rows: { learned: 600, scored: 600 } }]);
});

test('the links in the manual lead somewhere', () => {
  const anchorsOf = (page) =>
    [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = PAGES.flatMap((page) =>
    [
      ...read(page)
        .replace(/```[^]*?```/g, '')
        .matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g),
    ]
      .filter(([, path, anchor]) => {
        const target = path ? join(dirname(page), path) : page;
        return !existsSync(target) || (anchor && !anchorsOf(target).includes(anchor));
      })
      .map(([link]) => `${page} ${link}`),
  );
  expect(broken).toEqual([]);
});
