import { existsSync, mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { messageOf, StoreError, UsageError } from '../../src/errors.js';
import { FITTED, type Fitted } from '../../src/nnframes/fitted.js';
import { replaceFile, type SaveOptions } from '../../src/nnframes/saved/file.js';
import { checkOptions } from '../../src/util/options.js';

/**
 * Writes a model as one ONNX file, which takes the raw columns and gives `prediction`, and a
 * classifier's `probabilities`. Whatever ONNX cannot hold is refused by name.
 *
 * @example
 * await exportOnnx(await NNModel.load('./store'), 'late.onnx');
 */
export async function exportOnnx(
  model: { [FITTED](): Fitted },
  path: string,
  options: SaveOptions = {},
): Promise<void> {
  checkOptions('exportOnnx', options, { overwrite: true });
  if (!(FITTED in Object(model)))
    throw new UsageError('exportOnnx needs a model. Give it what fit() or NNModel.load() gave.');
  if (!options.overwrite && existsSync(path))
    throw new StoreError(`${path} exists already. Name another file, or ask to overwrite it.`);
  const bytes = await (await import('./model.js')).onnxOf(model[FITTED]());
  try {
    mkdirSync(dirname(path), { recursive: true });
    replaceFile(path, bytes);
  } catch (error) {
    throw new StoreError(
      `Cannot write ${path}: ${messageOf(error)}. Name a file that you may write to.`,
    );
  }
}
