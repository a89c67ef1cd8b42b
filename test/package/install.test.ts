// @module-tag full
// Freshet as its users get it: packed, from git, and as the Docker image lays it out.
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative, resolve } from 'node:path';
import ts from 'typescript';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { cached, run } from '../../scripts/cache.js';
import { orders } from '../support/jobs.js';
import { outputOf } from '../support/programs.js';
import { jsonLines, readLines, scratch } from '../support/scratch.js';

const NODES = ['20.19.0', '22.20.0', '24.9.0'];
const COMPILERS = { native: 'cc', wasm: 'no-such-compiler' };
const SLOW = { timeout: 1_200_000 };
const top = mkdtempSync(join(tmpdir(), 'freshet-test-'));
const clone = join(top, 'clone');
const { devDependencies, exports: entryPoints } = JSON.parse(readFileSync('package.json', 'utf8'));
// What `npm test` puts in the environment would steer the npm commands here.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(npm_(?!config_registry)|FRESHET_|NODE_PATH)/.test(name),
  ),
);

const JOB = `
import { autoFeatures, defineJob, fileSink, fileSource, label, mlp, NNClassifier, readFrom, score, train, writeTo } from 'freshet';

export default defineJob(([input, output]: string[]) => {
  const rows = readFrom(fileSource(input));
  // @ts-expect-error The types are real.
  if (!input) fileSource(1);
  const classifier = new NNClassifier(mlp([16])).setBatchSize(8);
  return [
    rows.pipe(label('late'), autoFeatures({ ignore: ['id', 'at'] }), train(classifier)),
    rows.pipe(score(), writeTo(fileSink(output))),
  ];
});`;

async function nodeOf(version) {
  const name = `node-${process.platform}-${process.arch}`;
  const folder = await cached(`node-${version}`, name, (prefix) =>
    run(['npm', 'install', '--prefix', prefix, `${name}@${version}`], 'npm cannot fetch Node.js.'),
  );
  return join(folder, 'node_modules', name, 'bin/node');
}

/** Runs `freshet`, which `program` is from the project's folder, on some versions of Node.js. */
async function expectToWork(path, program, kernels, versions) {
  path('in.jsonl', jsonLines(orders(6000)));
  path('job.ts', JOB);
  path('script.sql', 'load json.`in.jsonl` as t; select count(*)::int as n from t as counted;');
  for (const version of versions) {
    const PATH = `${dirname(await nodeOf(version))}:${env.PATH}`;
    const options = { cwd: path(), env: { ...env, PATH } };
    expect(outputOf(['node', '--version'], options)).toBe(`v${version}\n`);
    const freshet = (...args) => JSON.parse(outputOf([program, ...args, '--json'], options));
    const learn = ['learn', 'in.jsonl', '--label', 'late', '--ignore', 'id,at'];
    const { metrics, model } = freshet(...learn, '--store', version);
    expect(metrics.accuracy).toBeGreaterThan(0.85);
    expect(model.kernels).toBe(kernels);
    const small = ['--model', 'linear', '--engine', 'tfjs', '--limit', '50'];
    expect(freshet(...learn, ...small).model.engine).toBe('tfjs');
    expect(freshet('run', 'job.ts', 'in.jsonl', `${version}.jsonl`).rows.learned).toBe(6000);
    expect(readLines(path(`${version}.jsonl`)).at(-1).prediction).toBeTypeOf('boolean');
    expect(freshet('sql', 'script.sql')).toEqual([{ n: 6000 }]);
  }
}

/** Installs with one compiler, and then rebuilds with the other. One of them does not exist. */
async function expectToInstall(spec, [first, second]: (keyof typeof COMPILERS)[], versions) {
  const path = scratch();
  path('package.json', '{"type": "module"}');
  const tools = ['typescript', '@types/node'].map((name) => `${name}@${devDependencies[name]}`);
  outputOf(['npm', 'install', '--prefer-offline', '--no-audit', spec, ...tools], {
    cwd: path(),
    env: { ...env, CC: COMPILERS[first] },
  });
  rmSync(path('node_modules/@tensorflow/tfjs-node'), { recursive: true, force: true });
  await expectToWork(path, 'node_modules/.bin/freshet', first, versions);
  const options = { cwd: path(), env: { ...env, CC: COMPILERS[second] } };
  outputOf(['npm', 'rebuild', 'freshet'], options);
  const learn = ['node_modules/.bin/freshet', 'learn', 'in.jsonl', '--label', 'late', '--json'];
  expect(JSON.parse(outputOf(learn, options)).model.kernels).toBe(second);
  const check = ['--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext', 'job.ts'];
  expect(outputOf(['node_modules/.bin/tsc', ...check], { cwd: path() })).toBe('');
}

beforeAll(() => {
  const ignored = ['.git', ...readFileSync('.gitignore', 'utf8').split('\n')];
  cpSync('.', clone, { recursive: true, filter: (path) => !ignored.includes(path) });
  const git = ['git', '-c', 'user.name=test', '-c', 'user.email=test@example.test'];
  for (const args of [
    ['init'],
    ['add', '.'],
    ['commit', '--no-gpg-sign', '--no-verify', '-m', 'Test'],
  ])
    outputOf([...git, ...args], { cwd: clone });
  symlinkSync(resolve('node_modules'), join(clone, 'node_modules'));
});
afterAll(() => rmSync(top, { recursive: true }));

test('the packed file is lean, and works', SLOW, async () => {
  const packed = outputOf(['npm', 'pack', '--json', '--foreground-scripts=false'], {
    cwd: clone,
    env,
  });
  const [{ filename, files, size }] = JSON.parse(packed);
  const paths = files.map(({ path }) => path);
  expect(paths).toEqual(
    expect.arrayContaining(['dist/kernels.wasm', 'dist/scan.wasm', 'dist/index.d.ts']),
  );
  expect(paths).not.toContain('dist/kernels.node');
  const wanted =
    /^(dist\/(index|kernels|scan|src|app|connectors|operators)\b|python\/|src\/kernels\/native\/|scripts\/build-native|[^/]+$)/;
  expect(paths.filter((path) => !wanted.test(path))).toEqual([]);
  expect(size).toBeLessThan(1e6);
  // A declaration that is missing makes its types `any`, and `--skipLibCheck` would not say so.
  const roots = Object.values(entryPoints).flatMap(({ types }) =>
    types ? join(clone, types) : [],
  );
  const reached = ts
    .createProgram(roots, { module: ts.ModuleKind.NodeNext, types: [] })
    .getSourceFiles()
    .map(({ fileName }) => relative(clone, fileName))
    .filter((path) => path.startsWith('dist/'));
  expect(paths.filter((path) => path.endsWith('.d.ts')).sort()).toEqual(reached.sort());
  await expectToInstall(join(clone, filename), ['native', 'wasm'], NODES);
});

test('an install from a git URL builds itself, and works', SLOW, () =>
  expectToInstall(`git+file://${clone}`, ['wasm', 'native'], [NODES[0]]),
);

test('what the Docker image is filled with works', SLOW, async () => {
  const [image, path] = [join(top, 'image'), scratch()];
  outputOf([process.execPath, 'docker/assemble.js', image], { env });
  mkdirSync(path('node_modules'));
  symlinkSync(image, path('node_modules/freshet'));
  await expectToWork(path, join(image, 'dist/app/cli/main.js'), 'native', [NODES.at(-1)]);
});
