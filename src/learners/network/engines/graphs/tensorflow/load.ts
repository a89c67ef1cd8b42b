import { existsSync, readFileSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import * as tf from '@tensorflow/tfjs';
import type { Network } from '../../engine.js';
import { readyBackend } from '../../tfjs/backend.js';
import { importing, type ImportOptions, inputsOf, unfrozen } from '../import-options.js';
import { graphNetwork } from '../network.js';
import { programOf, sampleOutputs } from '../probe.js';
import type { Draft, Literal } from '../program.js';
import { cutLayers } from './cut-layers.js';
import { cut, lastStepOf, type TfBody } from './cut.js';
import { checkOperations } from './evaluate.js';
import { inlined } from './inline.js';
import { readSavedModel, SAVED_MODEL_FILE } from './saved-model.js';
import { AS_JSON, GRAPH, constantOf, type GraphMessage, type TfGraph } from './schema.js';

/** Which part of a TensorFlow graph to load. */
export interface TfOptions extends ImportOptions {
  /** Where to cut: the names of nodes, of a signature's tensors, or of a layers model's layers. */
  readonly inputs?: readonly string[];
  readonly outputs?: readonly string[];
  /** Of a SavedModel. The default is `serving_default`. */
  readonly signature?: string;
}

const REMEDY =
  "See the manual's page on TensorFlow for what can be loaded, and keep weight files beside their model.";

/** From a `model.json`, a frozen graph, a SavedModel, or the folder of the first or the last. */
export function loadTensorflow(path: string, options: TfOptions = {}): Promise<Network> {
  return importing(path, REMEDY, async () => {
    await readyBackend();
    const file = statSync(path).isDirectory()
      ? join(path, existsSync(join(path, SAVED_MODEL_FILE)) ? SAVED_MODEL_FILE : 'model.json')
      : path;
    if (basename(file) === SAVED_MODEL_FILE)
      return networkFrom(readSavedModel(dirname(file), options.signature), options);
    if (!file.endsWith('.json'))
      return networkFrom(
        { nodes: inlined(GRAPH.decode(readFileSync(file), AS_JSON)), literalOf: constantOf },
        options,
      );

    const artifacts = artifactsIn(file);
    if ('node' in artifacts.modelTopology!) return networkFrom(graphOf(artifacts), options);
    const model = await tf.loadLayersModel(tf.io.fromMemory(artifacts));
    try {
      return cutLayers(model, options);
    } finally {
      model.dispose();
    }
  });
}

function artifactsIn(file: string): tf.io.ModelArtifacts {
  const {
    modelTopology,
    weightsManifest: groups,
    signature,
  } = JSON.parse(readFileSync(file, 'utf8')) as Partial<tf.io.ModelJSON>;
  if (!modelTopology || !groups) throw new Error('it is not a TensorFlow.js model with weights');
  const bytes = Buffer.concat(
    groups.flatMap(({ paths }) => paths.map((name) => readFileSync(join(dirname(file), name)))),
  );
  return {
    modelTopology,
    signature,
    weightSpecs: groups.flatMap(({ weights }) => weights),
    weightData: new Uint8Array(bytes).buffer,
  };
}

function graphOf({
  modelTopology,
  signature,
  weightData,
  weightSpecs,
}: tf.io.ModelArtifacts): TfGraph {
  const literals = new Map<string, Literal>();
  tf.tidy(() => {
    for (const [name, tensor] of Object.entries(tf.io.decodeWeights(weightData!, weightSpecs!))) {
      const { dtype: type, shape } = tensor;
      if (type === 'float32')
        literals.set(name, { type, shape, values: Float32Array.from(tensor.dataSync()) });
      else if (type === 'int32' || type === 'bool')
        literals.set(name, { type, shape, values: Int32Array.from(tensor.dataSync()) });
    }
  });
  return {
    nodes: inlined(modelTopology as GraphMessage),
    signature,
    literalOf: ({ name }) => literals.get(name),
  };
}

function networkFrom(graph: TfGraph, options: TfOptions): Promise<Network> {
  if (graph.nodes.length === 0) throw new Error('it holds no graph');
  const part = cut(graph, options);
  checkOperations(part.body);
  const shaped = options.inputShapes
    ? part
    : { inputs: part.inputs.map((input) => (input.shape ? input : measured(graph, input.name))) };
  return graphNetwork(
    [{ ...part, trainable: unfrozen(part.trainable, options) }],
    inputsOf(shaped, options),
    lastStepOf(part),
  );
}

/** A node inside a graph declares no shape, so the part before it is run. */
function measured(graph: TfGraph, name: string): Draft<TfBody>['inputs'][number] {
  const before = cut(graph, { outputs: [name] });
  const [{ type, shape }] = sampleOutputs(
    programOf(before, inputsOf(before, {})),
    before,
    Math.max(1, before.inputs[0].shape![0]),
  );
  return { name, type, shape: shape.with(0, before.inputs[0].shape![0]) };
}
