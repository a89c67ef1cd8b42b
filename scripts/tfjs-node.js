// Gives the tests a working @tensorflow/tfjs-node where its installer could not download a binary:
// the same package, with its binding compiled against the libraries in TensorFlow's Python wheel.
import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { cached, run, runAsCommand, SetupError } from './cache.js';
import { pythonPath } from './python.js';

const NAME = '@tensorflow/tfjs-node';
const ROOT = fileURLToPath(new URL('..', import.meta.url));
const FIND_WHEEL = `
from importlib.metadata import distribution
wheel = distribution('tensorflow-cpu')
print(wheel.version, wheel.locate_file('tensorflow'), sep='\\n')`;

/** @returns {Promise<string>} the node_modules folder that holds it, which NODE_PATH must reach */
export async function tfjsNodePath() {
  const installed = join(ROOT, 'node_modules');
  if (loads(installed)) return installed;
  if (process.platform !== 'linux') {
    throw new SetupError(
      `${NAME} does not load, and its binding is compiled only on Linux. Run npm install where its download is reachable.`,
    );
  }
  const python = await pythonPath();
  const [version, wheel] = run(
    [python, '-c', FIND_WHEEL],
    'The tensorflow-cpu wheel is missing. Delete .cache/python to install it again.',
  ).split('\n');
  const { packages } = JSON.parse(readFileSync(join(ROOT, 'package-lock.json'), 'utf8'));
  const locked = packages[`node_modules/${NAME}`];
  const recipe = JSON.stringify([locked, version, wheel]);
  const folder = await cached('tfjs-node', recipe, (empty) => {
    console.error(`Compiling ${NAME} into .cache/tfjs-node. This happens once.`);
    compile(unpack(locked, empty), wheel);
  });
  const modules = join(folder, 'node_modules');
  // npm removes the package when its installer fails, but keeps it when installers are turned off.
  if (!existsSync(join(installed, NAME))) return modules;
  cpSync(join(modules, NAME, 'lib'), join(installed, NAME, 'lib'), {
    recursive: true,
    force: false,
  });
  return installed;
}

/** @param {string} modules @returns {boolean} */
function loads(modules) {
  const folder = join(modules, NAME);
  if (!existsSync(folder)) return false;
  return spawnSync(process.execPath, ['--eval', 'require(process.argv[1])', folder]).status === 0;
}

/**
 * Installs the package without its installer, and without a second TensorFlow.js: it must add its
 * backend to the project's own, which it finds in a folder above.
 * @param {{ version: string, dependencies: Record<string, string> }} locked @param {string} folder
 * @returns {string} the package's folder
 */
function unpack({ version, dependencies }, folder) {
  const others = Object.entries(dependencies).filter(([name]) => name !== '@tensorflow/tfjs');
  const manifest = { private: true, dependencies: Object.fromEntries(others) };
  writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest));
  const failure = `npm could not fetch ${NAME}. Check that it reaches its registry.`;
  const options = ['--prefix', folder, '--ignore-scripts', '--prefer-offline'];
  run(['npm', 'install', ...options, '--no-audit', '--no-package-lock'], failure);
  const pack = ['npm', 'pack', `${NAME}@${version}`, '--pack-destination', folder];
  const archive = run([...pack, ...options, '--loglevel=error'], failure).trim();
  const target = join(folder, 'node_modules', NAME);
  mkdirSync(target, { recursive: true });
  run(
    ['tar', '-xzf', join(folder, archive), '-C', target, '--strip-components=1'],
    `tar could not unpack ${archive}. Check that it is installed and that the disk has room.`,
  );
  return target;
}

/** @param {string} target the package's folder @param {string} wheel the wheel's */
function compile(target, wheel) {
  const output = join(target, 'lib', 'napi-v8');
  mkdirSync(output, { recursive: true });
  const nodeHeaders = join(dirname(realpathSync(process.execPath)), '..', 'include', 'node');
  run(
    [
      ...['g++', '-std=c++17', '-O1', '-shared', '-fPIC', '-w'],
      ...[`-I${nodeHeaders}`, `-I${join(wheel, 'include')}`],
      ...['tfjs_backend.cc', 'tfjs_binding.cc'].map((file) => join(target, 'binding', file)),
      ...[`-L${wheel}`, '-l:libtensorflow_cc.so.2', '-l:libtensorflow_framework.so.2'],
      ...['-Xlinker', `-rpath=${wheel}`, '-o', join(output, 'tfjs_binding.node')],
    ],
    `g++ could not compile the binding of ${NAME}. It needs g++ (on Debian: apt-get install g++) and Node's headers in ${nodeHeaders}.`,
  );
  run(
    [process.execPath, '--eval', 'require(process.argv[1])', target],
    `${NAME} was compiled but does not load. Check the version of tensorflow-cpu in test/requirements.txt.`,
  );
}

await runAsCommand(import.meta.url, tfjsNodePath);
