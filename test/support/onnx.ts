// Python with onnxruntime and the frameworks whose ONNX files are tested. For files tagged `full`.
import { onnxPythonPath } from '../../scripts/python.js';
import { optional } from './optional.js';
import { python, scriptAt } from './python.js';

export const onnxPython = await optional('Python with onnxruntime', onnxPythonPath);

/** Runs a script of test/python, which reads JSON and writes JSON. */
export async function askPython(script, input) {
  return JSON.parse(await python([scriptAt(script)], JSON.stringify(input), onnxPython));
}
