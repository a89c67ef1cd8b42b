import { resolve } from 'node:path';
import type { RuntimeModel } from '../../learners/onnx/predictor.js';
import { checksumOf } from '../../learners/onnx/reference.js';
import { hasRuntime, HOW_TO_INSTALL, RUNTIME } from '../../learners/onnx/runtime.js';
import { inputSizeOf, OnnxSession, outlineOf } from '../../learners/onnx/session.js';
import { loadOnnx } from '../../learners/network/engines/graphs/onnx/load.js';
import { messageOf, StoreError } from '../../errors.js';
import type { Fitted } from '../fitted.js';
import { toTensors } from '../to-tensors.js';
import { wrapped } from '../wrapped.js';

/** ONNX's number for the element type. */
const FLOAT = 1;
/** What Freshet's own importer says of a sound file that is beyond it. */
const BEYOND_IMPORTER = /not supported|is not a tensor of|its opset is/;

/**
 * An ONNX file as a model. Freshet's own engines can train it, and onnxruntime only scores, but is
 * faster and knows more operators. So that runs a `frozen` model, and any that the engines cannot.
 */
export async function onnxModelAt(path: string, frozen: boolean): Promise<Fitted> {
  const outline = frozen && hasRuntime() ? outlineOf(path) : undefined;
  // Our engines give zeros for an id beyond an embedding, where onnxruntime fails.
  if (outline && !outline.isTraining && outline.inputs.every(({ type }) => type === FLOAT))
    return inRuntime(path);
  try {
    return wrapped(await loadOnnx(path));
  } catch (error) {
    if (!BEYOND_IMPORTER.test(messageOf(error))) throw error;
    if (hasRuntime() && !outlineOf(path).isTraining) return inRuntime(path);
    throw new StoreError(
      `${messageOf(error)} To score with it as it is, add onnxruntime: ${HOW_TO_INSTALL}`,
      { cause: error },
    );
  }
}

async function inRuntime(path: string): Promise<Fitted> {
  const outline = outlineOf(path);
  const layout = [inputSizeOf(path, outline)];
  // A file that the runtime refuses is reported now, and not at the first row.
  (await OnnxSession.open(path, outline)).dispose();
  const featuresCols = ['features'];
  const model: RuntimeModel = {
    path: resolve(path),
    checksum: checksumOf(outline.files),
    shapes: outline.inputs.map(({ shape }) => shape),
  };
  return {
    before: [],
    sampling: toTensors({ columns: featuresCols, sizes: layout }),
    state: {
      ...{ type: RUNTIME, model, share: 1, classes: outline.classes ?? null, layout },
      ...{ featuresCols, labelCol: 'label', predictionCol: 'prediction', engine: 'auto' },
      ...(outline.takesMissing && { takesMissing: true }),
    },
    version: 0,
  };
}
