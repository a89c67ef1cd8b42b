import type { Network } from '../../learners/network/engines/engine.js';
import { safetensorsOf, sourceWeightsOf } from '../../learners/network/engines/graphs/sources.js';
import { type FittedNetwork, leadingNetwork } from '../../learners/network/model.js';
import type { ModelState } from '../../learning/model-state.js';
import { scaleOf } from '../../learners/network/predictions.js';
import { bufferOf } from '../../util/bytes.js';

/** Two for TensorFlow.js, and one with an imported model's weights as its own framework has them. */
export const OPEN_FILES: readonly string[] = ['model.json', 'weights.bin', 'weights.safetensors'];

/** The network with a regression's scaling worked into its last layer, so that it predicts by itself. */
export function standalone({ network, targets }: FittedNetwork): Network {
  if (targets.length === 0) return network;
  const scale = scaleOf(targets);
  const weights = network.weights.map((weight, index, { length }) => {
    const scaled = (value: number, i: number): number => {
      const { mean, deviation } = scale[i % scale.length];
      return value * deviation + (index === length - 1 ? mean : 0);
    };
    return index < length - 2 ? weight : { ...weight, values: weight.values.map(scaled) };
  });
  return { ...network, weights };
}

/** Of the model's leading network. A model that has no network has none. */
export function openFilesOf(state: ModelState): Map<string, Uint8Array> {
  const fitted = leadingNetwork(state);
  if (!fitted) return new Map();
  const network = standalone(fitted);
  const classes =
    fitted.classes?.map((value) => (typeof value === 'bigint' ? String(value) : value)) ?? null;
  const [[json, binary, safetensors], { topology, weights }] = [OPEN_FILES, network];
  const weightsManifest = [
    {
      paths: [binary],
      weights: weights.map(({ name, shape }) => ({ name, shape, dtype: 'float32' })),
    },
  ];
  const files = new Map([
    [binary, Buffer.concat(weights.map(({ values }) => bufferOf(values)))],
    [
      json,
      Buffer.from(
        JSON.stringify({
          format: 'layers-model',
          generatedBy: 'Freshet',
          modelTopology: topology,
          weightsManifest,
          userDefinedMetadata: { classes },
        }),
      ),
    ],
  ]) as Map<string, Uint8Array>;
  const sources = sourceWeightsOf(network);
  return sources
    ? files.set(safetensors, safetensorsOf(sources, { classes: JSON.stringify(classes) }))
    : files;
}
