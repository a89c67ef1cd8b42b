import * as tf from '@tensorflow/tfjs';
import { UsageError } from '../../../../../errors.js';
import type { Loss, LossFunction } from '../../engine.js';
import { readyBackend } from '../../tfjs/backend.js';
import { sizeOf } from '../../topology.js';
import { importing, inputsOf } from '../import-options.js';
import { runnerOf, tensorOf } from '../layer.js';
import { programOf, sampleOutputs } from '../probe.js';
import type { Port } from '../program.js';
import { checkOperators } from './evaluate.js';
import { ONNX_REMEDY } from './load.js';
import { split } from './operators/call.js';
import { type OnnxFile, readOnnx } from './read.js';

interface Loaded {
  readonly loss: Loss;
  readonly firstClass?: number;
  readonly logits?: boolean;
}

/** PyTorch's losses that both engines have, by the name that the exporter notes when one has no options. */
const KNOWN: Partial<Record<string, Loaded>> = {
  MSELoss: { loss: 'mse' },
  L1Loss: { loss: 'mae' },
  SmoothL1Loss: { loss: 'huber' },
  BCELoss: { loss: 'binaryCrossEntropy' },
  BCEWithLogitsLoss: { loss: 'binaryCrossEntropy', logits: true },
  CrossEntropyLoss: { loss: 'sparseCrossEntropy', firstClass: 0, logits: true },
};

export function loadLoss(path: string): Promise<Loaded> {
  return importing(path, ONNX_REMEDY, async () => {
    const file = readOnnx(path);
    const known = KNOWN[file.metadata.get('freshet.loss') ?? ''];
    if (known) return known;
    await readyBackend();
    return { loss: functionOf(file), firstClass: 0 };
  });
}

function functionOf(file: OnnxFile): LossFunction {
  checkOperators(file.body);
  const ports = inputsOf(file, {});
  const count = Number(file.metadata.get('freshet.predictions') ?? ports.length / 2);
  if (!Number.isInteger(count) || file.outputs.length !== 1)
    throw new Error(
      "a loss takes the model's outputs and then a label for each, and has one output",
    );
  const [program, traced] = [programOf(file, ports), file.inputs[0].shape![0]];
  sampleOutputs(program, file, traced > 0 ? traced + 1 : 2);
  const run = runnerOf(program);
  return (labels, predictions) => {
    const [ofOutputs, ofLabels] = [ports.slice(0, count), ports.slice(count)];
    // A classifier's labels come one-hot.
    const wantsClass =
      ofLabels.length === 1 &&
      ofLabels[0].type === 'int32' &&
      sizeOf(ofLabels[0].shape) === 1 &&
      labels.shape[1]! > 1;
    const inputs = [
      ...parts(predictions, ofOutputs, 'outputs'),
      ...parts(wantsClass ? tf.expandDims(tf.argMax(labels, 1), 1) : labels, ofLabels, 'labels'),
    ];
    const weights = program.weights.map(({ name }) => tensorOf(file.literals.get(name)!));
    return run(inputs, weights, { training: false, update: () => undefined })[0];
  };
}

function parts(rows: tf.Tensor, ports: readonly Port[], what: string): tf.Tensor[] {
  const sizes = ports.map(({ shape }) => sizeOf(shape));
  if (sizes.reduce((a, b) => a + b) === rows.shape[1]) return split(rows, sizes, 1);
  throw new UsageError(
    `The criterion takes ${sizes.join(' + ')} ${what} in each row, but gets ${rows.shape[1]}. Export it with examples of the model's shapes.`,
  );
}
