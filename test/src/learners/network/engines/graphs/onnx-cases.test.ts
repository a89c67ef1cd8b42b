// @module-tag full
import { readFileSync } from 'node:fs';
import * as tf from '@tensorflow/tfjs';
import { beforeAll, describe, expect, test } from 'vitest';
import { tensorOf } from '../../../../../../src/learners/network/engines/graphs/layer.js';
import {
  onnxEvaluator,
  OPERATORS,
} from '../../../../../../src/learners/network/engines/graphs/onnx/evaluate.js';
import { readOnnx } from '../../../../../../src/learners/network/engines/graphs/onnx/read.js';
import { literalOf } from '../../../../../../src/learners/network/engines/graphs/program.js';
import { readyBackend } from '../../../../../../src/learners/network/engines/tfjs/backend.js';
import { madeBy } from '../../../../../support/python.js';

const CLAIMED = [...OPERATORS.keys(), 'Constant'].sort();
const made = await madeBy('onnx_cases.py', (folder) => [folder, ...CLAIMED]);

/** What the manual lists as left out, and must be refused rather than got wrong. */
const REFUSED = [[/^test_maxpool_with_argmax/, /output 2 is not supported/]] as const;
/** Their expected values are NumPy's random numbers. */
const RANDOM = /^test_training_dropout(_default)?(_mask)?$/;

function literalFrom({ layout, shape, data }) {
  return literalOf('', layout, shape, { bytes: Buffer.from(data, 'base64') });
}

function check({ name, inputs, outputs, rtol }) {
  const file = readOnnx(made(`${name}.onnx`));
  const literals = [
    ...file.literals,
    ...file.inputs.map((input, i) => [input.name, literalFrom(inputs[i])]),
  ];
  const evaluate = onnxEvaluator({
    body: file.body,
    outputs: file.outputs.map((name) => ({ name })),
  });
  const results = evaluate(new Map(literals.map(([name, literal]) => [name, tensorOf(literal)])), {
    training: true,
    update() {},
  });
  outputs.map(literalFrom).forEach(({ type, shape, values }, i) => {
    expect([results[i].dtype, results[i].shape]).toEqual([type, shape]);
    const got = results[i].dataSync();
    const wrong = values.findIndex(
      (value, at) =>
        !Object.is(value, got[at]) && !(Math.abs(value - got[at]) <= 1e-5 + rtol * Math.abs(value)),
    );
    expect(wrong, `${got[wrong]} for ${values[wrong]}`).toBe(-1);
  });
}

describe.skipIf(!made)("ONNX's own cases", () => {
  const cases = made
    ? JSON.parse(readFileSync(made('cases.json'), 'utf8')).filter(({ name }) => !RANDOM.test(name))
    : [];
  beforeAll(readyBackend);

  test.each(cases)('$name', (each) => {
    const [, refusal] = REFUSED.find(([pattern]) => pattern.test(each.name)) ?? [];
    if (refusal) expect(() => tf.tidy(() => check(each))).toThrow(refusal);
    else tf.tidy(() => check(each));
  });

  test('cover each operator that is claimed, as the manual does', () => {
    expect([...new Set(cases.flatMap(({ operators }) => operators))].sort()).toEqual(CLAIMED);
    const [, listed] = /## Operators([^]*?)Left out/.exec(readFileSync('docs/pytorch.md', 'utf8'));
    expect([...listed.matchAll(/`(\w+)`/g)].map(([, name]) => name).sort()).toEqual(CLAIMED);
  });
});
