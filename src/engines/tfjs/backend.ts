import * as tf from '@tensorflow/tfjs';
import { FreshetError } from '../../errors.js';
import { registerWasmKernels } from './wasm-kernels.js';

/** In order of preference. Each registers a backend and gives its name. */
const BACKENDS: readonly (() => Promise<string>)[] = [registerWasm];

let chosen: Promise<string> | undefined;

/**
 * Makes the best backend that starts the current one for this thread. Tensors that were made on
 * another move over when they are next used.
 */
export async function readyBackend(): Promise<void> {
  const name = await (chosen ??= chooseBackend());
  if (tf.getBackend() !== name) await tf.setBackend(name);
}

async function chooseBackend(): Promise<string> {
  for (const register of BACKENDS) {
    const name = await register();
    if (await tf.setBackend(name)) return name;
  }
  throw new FreshetError(
    'No TensorFlow.js backend could start. Reinstall @tensorflow/tfjs-backend-wasm.',
  );
}

async function registerWasm(): Promise<string> {
  await import('@tensorflow/tfjs-backend-wasm');
  tf.env().set('WASM_HAS_MULTITHREAD_SUPPORT', false);
  registerWasmKernels();
  return 'wasm';
}
