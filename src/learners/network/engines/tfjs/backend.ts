import * as tf from '@tensorflow/tfjs';
import { isMainThread } from 'node:worker_threads';
import { FreshetError, messageOf, UsageError } from '../../../../errors.js';
import { registerGradients } from './gradients.js';
import { registerNodeBackend } from './node-backend.js';
import { registerWasmKernels } from './wasm-kernels.js';

export type BackendName = 'node' | 'wasm';

export interface Backend {
  readonly name: BackendName;
  /** Why tfjs-node was passed over, if it is installed but broken. */
  readonly warning?: string;
}

const VARIABLE = 'FRESHET_TFJS_BACKEND';

/** The names that TensorFlow.js knows the backends by. */
const REGISTERED_AS: Record<BackendName, string> = { node: 'tensorflow', wasm: 'wasm' };

let chosen: Promise<Backend> | undefined;

/**
 * Makes the best backend that starts the current one for this thread. Tensors that were made on
 * another move over when they are next used.
 */
export async function readyBackend(): Promise<Backend> {
  const backend = await (chosen ??= chooseBackend());
  if (tf.getBackend() !== REGISTERED_AS[backend.name]) await select(backend.name);
  return backend;
}

async function chooseBackend(): Promise<Backend> {
  const forced = process.env[VARIABLE];
  if (forced && forced !== 'wasm' && forced !== 'node') {
    throw new UsageError(`${VARIABLE} is "${forced}". Set it to "wasm" or "node", or unset it.`);
  }
  registerGradients();
  // A worker scores: on wasm it keeps to one core, and no score depends on its batch.
  if (forced === 'wasm' || !isMainThread) return startWasm();
  try {
    registerNodeBackend();
    await select('node');
    return { name: 'node' };
  } catch (error) {
    const reason = messageOf(error)
      .split('\n')[0]
      .replace(/\.?\s*$/, '');
    const problem = `@tensorflow/tfjs-node does not load: ${reason}.`;
    if (forced) {
      throw new FreshetError(
        `${VARIABLE} is "node", but ${problem} Install it with npm, or unset the variable.`,
        { cause: error },
      );
    }
    const absent = reason.includes("Cannot find module '@tensorflow/tfjs-node'");
    const warning = `${problem} Reinstall it, or set ${VARIABLE}=wasm.`;
    return { ...(await startWasm()), ...(!absent && { warning }) };
  }
}

async function startWasm(): Promise<Backend> {
  await import('@tensorflow/tfjs-backend-wasm');
  tf.env().set('WASM_HAS_MULTITHREAD_SUPPORT', false);
  registerWasmKernels();
  await select('wasm');
  return { name: 'wasm' };
}

async function select(name: BackendName): Promise<void> {
  if (await tf.setBackend(REGISTERED_AS[name])) return;
  const source = name === 'wasm' ? 'tfjs-backend-wasm' : 'tfjs-node';
  throw new FreshetError(
    `TensorFlow.js's ${name} backend could not start. Reinstall @tensorflow/${source}.`,
  );
}
