// The tests' Python: one virtual environment, made again when test/requirements.txt changes.
import { readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { cached, run, runAsCommand } from './cache.js';

const REQUIREMENTS = fileURLToPath(new URL('../test/requirements.txt', import.meta.url));
const ONNX = fileURLToPath(new URL('../test/requirements-onnx.txt', import.meta.url));
const PEERS = fileURLToPath(new URL('../bench/peers/requirements.txt', import.meta.url));

/** @returns {Promise<string>} the path of the environment's interpreter */
export async function pythonPath() {
  return interpreterIn(await cached('python', readFileSync(REQUIREMENTS, 'utf8'), install));
}

/** @returns {Promise<string>} a folder for PYTHONPATH, with the peers that the benchmarks add */
export async function peersPath() {
  const python = await pythonPath();
  return cached('peers', readFileSync(PEERS, 'utf8'), (folder) =>
    pip(python, PEERS, ['--target', folder]),
  );
}

/** @returns {Promise<string>} an interpreter that has test/requirements-onnx.txt as well */
export async function onnxPythonPath() {
  const base = await pythonPath();
  const recipe = [REQUIREMENTS, ONNX].map((path) => readFileSync(path, 'utf8')).join('');
  /** @param {string} python */
  const packagesOf = (python) =>
    run([python, '-c', 'import site; print(site.getsitepackages()[0])'], 'Python failed.').trim();
  const folder = await cached('python-onnx', recipe, (empty) => {
    run([base, '-m', 'venv', '--without-pip', empty], 'Python could not make .cache/python-onnx.');
    // It sees the other environment's packages, so that PyTorch is installed once.
    writeFileSync(
      join(packagesOf(interpreterIn(empty)), 'base.pth'),
      realpathSync(packagesOf(base)),
    );
    pip(interpreterIn(empty), ONNX);
  });
  return interpreterIn(folder);
}

/** @param {string} folder @returns {string} */
function interpreterIn(folder) {
  return join(folder, 'bin', 'python');
}

/** @param {string} folder */
function install(folder) {
  console.error('Installing test/requirements.txt into .cache/python. This happens once.');
  run(
    ['python3', '-m', 'venv', folder],
    'python3 could not make .cache/python. Install it with venv (on Debian: apt-get install python3-venv).',
  );
  pip(interpreterIn(folder), REQUIREMENTS);
}

/** @param {string} python @param {string} requirements @param {string[]} more */
function pip(python, requirements, more = []) {
  // Compiling every module ahead would take longer than the rest, and few are ever imported.
  const options = ['--quiet', '--no-input', '--no-compile', '--disable-pip-version-check'];
  run(
    [python, '-m', 'pip', 'install', ...options, ...more, '--requirement', requirements],
    `pip could not install ${requirements}. Check that it reaches its index, and that the packages support this Python and platform.`,
  );
}

await runAsCommand(import.meta.url, pythonPath);
