import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { io } from '@tensorflow/tfjs';
import type { Network } from '../../engines/engine.js';
import { networkOf } from '../../engines/network.js';
import { messageOf, StoreError } from '../../errors.js';
import type { FittedNetwork } from '../../learning/predictor.js';
import { Moments } from '../../stats/moments.js';

export const TFJS_FILES: readonly string[] = ['model.json', 'weights.bin'];

/** The network with a regression's scaling worked into its last layer, so that it predicts by itself. */
export function standalone({ network, targets }: FittedNetwork): Network {
  if (targets.length === 0) return network;
  const moments = targets.map((state) => new Moments(state));
  const weights = network.weights.map((weight, index, { length }) => {
    const scaled = (value: number, i: number): number => {
      const { mean, deviation } = moments[i % moments.length];
      return value * deviation + (index === length - 1 ? mean : 0);
    };
    return index < length - 2 ? weight : { ...weight, values: weight.values.map(scaled) };
  });
  return { ...network, weights };
}

export function tfjsFilesOf(fitted: FittedNetwork): [name: string, bytes: Uint8Array][] {
  const { topology, weights } = standalone(fitted);
  const [json, binary] = TFJS_FILES;
  const manifest = [
    {
      paths: [binary],
      weights: weights.map(({ name, shape }) => ({ name, shape, dtype: 'float32' })),
    },
  ];
  return [
    [
      binary,
      Buffer.concat(
        weights.map(
          ({ values }) => new Uint8Array(values.buffer, values.byteOffset, values.byteLength),
        ),
      ),
    ],
    [
      json,
      Buffer.from(
        JSON.stringify({
          format: 'layers-model',
          generatedBy: 'Freshet',
          modelTopology: topology,
          weightsManifest: manifest,
        }),
      ),
    ],
  ];
}

/** Reads a layers model's `model.json` and the weight files beside it. */
export async function readTfjsModel(path: string): Promise<Network> {
  const [tf, { readyBackend }] = await Promise.all([
    import('@tensorflow/tfjs'),
    import('../../engines/tfjs/backend.js'),
  ]);
  await readyBackend();
  try {
    const {
      format,
      modelTopology,
      weightsManifest: groups,
    } = JSON.parse(readFileSync(path, 'utf8')) as io.ModelJSON;
    if (format === 'graph-model' || !modelTopology || !groups)
      throw new Error('it is not a layers model with weights');
    const bytes = Buffer.concat(
      groups.flatMap(({ paths }) => paths.map((name) => readFileSync(join(dirname(path), name)))),
    );
    const artifacts = {
      modelTopology,
      weightSpecs: groups.flatMap(({ weights }) => weights),
      weightData: new Uint8Array(bytes).buffer,
    };
    const model = await tf.loadLayersModel(tf.io.fromMemory(artifacts));
    const network = networkOf(model);
    model.dispose();
    return network;
  } catch (error) {
    throw new StoreError(
      `Cannot load the TensorFlow.js model ${path}: ${messageOf(error).split('\n')[0].replace(/\.$/, '')}. Save it with model.save(), and keep its weight files beside it.`,
    );
  }
}
