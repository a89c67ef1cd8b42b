// Gives tests and benchmarks the optional onnxruntime-node, and the models that they try it with.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { cached, run, runAsCommand } from './cache.js';
import { onnxPythonPath } from './python.js';

const NAME = 'onnxruntime-node';
const DOWNLOAD = `
import sys
from huggingface_hub import snapshot_download
snapshot_download(sys.argv[1], local_dir=sys.argv[2], allow_patterns=sys.argv[3:])`;

/** @returns {Promise<string>} the node_modules folder that holds it, which NODE_PATH must reach */
export async function onnxruntimePath() {
  const manifest = JSON.parse(readFileSync(new URL('../package.json', import.meta.url), 'utf8'));
  const wanted = `${NAME}@${manifest.peerDependencies[NAME]}`;
  // The package has its CPU binaries. Its install script would only download those for GPUs.
  const folder = await cached(NAME, wanted, (empty) =>
    run(
      ['npm', 'install', '--prefix', empty, '--ignore-scripts', '--no-audit', '--no-fund', wanted],
      `npm could not install ${wanted}. Check that it reaches its registry.`,
    ),
  );
  return join(folder, 'node_modules');
}

/** @param {string} name on Hugging Face @param {string[]} patterns @returns {Promise<string>} its folder */
export async function hubModel(name, patterns) {
  const python = await onnxPythonPath();
  return cached(name.replace('/', '--'), patterns.join(), (empty) =>
    run(
      [python, '-c', DOWNLOAD, name, empty, ...patterns],
      `${name} could not be downloaded. Check that huggingface.co can be reached.`,
    ),
  );
}

/** @returns {Promise<string>} */
export function miniLmPath() {
  return hubModel('Xenova/all-MiniLM-L6-v2', [
    '*.json',
    'onnx/model.onnx',
    'onnx/model_quantized.onnx',
  ]);
}

await runAsCommand(import.meta.url, onnxruntimePath);
