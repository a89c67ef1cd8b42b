// Everything in this folder imports TensorFlow.js, so the rest of the package imports it lazily.
import type * as tf from '@tensorflow/tfjs';
import type { EngineFactory, Network } from '../engine.js';
import { readyBackend } from './backend.js';
import { buildModel } from './build-model.js';
import { TfjsEngine } from './tfjs-engine.js';

export { readyBackend };

export async function loadTfjsEngine(): Promise<EngineFactory> {
  await readyBackend();
  return (setup) => new TfjsEngine(setup);
}

/** A new TensorFlow.js model with the network's layers and weights. The caller disposes it. */
export async function layersModelOf(network: Network): Promise<tf.LayersModel> {
  await readyBackend();
  return buildModel(network).model;
}
