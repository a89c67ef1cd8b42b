import { statSync } from 'node:fs';
import { FreshetError, messageOf, StoreError, UsageError } from '../../../../errors.js';
import type { Rules } from '../../../../util/options.js';
import type { Draft, Port } from './program.js';

/** How a model from another framework is taken in. */
export interface ImportOptions {
  /** The shape of one row of each input, where the graph leaves a length open. */
  readonly inputShapes?: readonly (readonly number[])[];
  /** Keeps all the weights as they are, or those whose names begin with one of these. */
  readonly freeze?: boolean | readonly string[];
}

export const IMPORT_OPTIONS: Rules<ImportOptions> = { inputShapes: true, freeze: true };

export function inputsOf(
  { inputs }: Pick<Draft, 'inputs'>,
  { inputShapes }: ImportOptions,
): Port[] {
  if (inputs.length === 0) throw new Error('it has no inputs');
  if (inputShapes && inputShapes.length !== inputs.length)
    throw new UsageError(
      `The graph has ${inputs.length} inputs, and inputShapes has ${inputShapes.length}. Give a shape for each.`,
    );
  return inputs.map(({ name, type, shape: declared }, i) => {
    const shape = inputShapes?.[i] ?? (declared?.length ? declared.slice(1) : undefined);
    if (shape?.every((length) => length > 0)) return { name, type, shape };
    throw new UsageError(
      `The graph's input "${name}" has the shape [${declared?.map((length) => (length < 0 ? '?' : length)).join(', ') ?? '?'}]. Its first axis must be that of the rows, and the others fixed: export it so, or give inputShapes.`,
    );
  });
}

/** Those of the names that `freeze` leaves trainable. */
export function unfrozen(names: Iterable<string>, { freeze = false }: ImportOptions): Set<string> {
  const all = [...names];
  if (typeof freeze === 'boolean') return new Set(freeze ? [] : all);
  const unknown = freeze.find((start) => !all.some((name) => name.startsWith(start)));
  if (unknown !== undefined)
    throw new UsageError(
      `No weight to freeze begins with "${unknown}". There are: ${all.slice(0, 20).join(', ')}${all.length > 20 ? ', ...' : ''}.`,
    );
  return new Set(all.filter((name) => !freeze.some((start) => name.startsWith(start))));
}

/** Throws for a file that only its own framework can read, with the line that converts it. */
export function checkConverted(path: string): void {
  const [, stem, extension = ''] = /^(.*)\.(keras|h5|hdf5|pt|pth|ckpt)$/is.exec(path) ?? [];
  if (extension === '' || !statSync(path, { throwIfNoEntry: false })?.isFile()) return;
  const quoted = JSON.stringify;
  throw new UsageError(
    /^[kh]/i.test(extension)
      ? `${path} is a Keras file, which only Keras can read. Convert it in Python, and name the folder that this writes: keras.models.load_model(${quoted(path)}, compile=False).export(${quoted(`${stem}_saved`)})`
      : `${path} is a PyTorch file, which needs the model's Python code. Load it into its module there, convert it, and name the file that this writes: torch.onnx.export(module.eval(), (example_input,), ${quoted(`${stem}.onnx`)})`,
  );
}

/** Turns the faults that `load` finds in a file into one error that names it. */
export async function importing<Result>(
  path: string,
  remedy: string,
  load: () => Promise<Result>,
): Promise<Result> {
  checkConverted(path);
  try {
    return await load();
  } catch (error) {
    if (error instanceof FreshetError) throw error;
    throw new StoreError(
      `Cannot load ${path}: ${messageOf(error)
        .split('\n')[0]
        .replace(/\.\s*$/, '')}. ${remedy}`,
      { cause: error },
    );
  }
}
