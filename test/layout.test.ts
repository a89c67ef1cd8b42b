import { ESLint } from 'eslint';
import ts from 'typescript-eslint';
import { expect, test } from 'vitest';

const eslint = new ESLint({ overrideConfig: ts.configs.disableTypeChecked });

test.each([
  ['src/a/x.ts', "import '../../operators/train.js';", 1],
  ['src/a/x.ts', "await import('../../connectors/files/sink.js');", 1],
  ['src/x.ts', "import '../index.js';", 1],
  ['operators/x.ts', "import '../connectors/files/sink.js';", 1],
  ['connectors/a/x.ts', "import '../../app/run.js';", 1],
  ['connectors/images/x.ts', "import '../files/sink.js';", 1],
  ['connectors/formats/a/x.ts', "import '../../kafka/sink.js';", 1],
  ['connectors/kafka/x.ts', "import '../../operators/train.js';", 1],
  ['src/store/x.ts', "export type { Plan } from '../runtime/plan.js';", 1],
  ['src/runtime/x.ts', "export * from '../learning/trainer.js';", 1],
  ['src/learning/x.ts', "import '../learners/trees/tree.js';", 1],
  ['src/learners/trees/x.ts', "import '../network/learner.js';", 1],
  ['src/learners/trees/x.ts', "import '../../learning/learner.js';", 0],
  ['src/util/x.ts', "import '../batch/batch.js';", 0],
  ['connectors/kafka/x.ts', "import '../formats/schema.js';", 0],
  ['operators/x.ts', "import '../src/errors.js';", 0],
  ['app/x.ts', "import '../operators/train.js';", 0],
])('imports point one way: %s with %s has %i faults', async (filePath, code, faults) => {
  const [{ messages }] = await eslint.lintText(code, { filePath });
  expect(messages.map(({ message }) => message)).toEqual(
    Array(faults).fill(expect.stringContaining('may not import')),
  );
});

test.each([
  ["import './trainer.js';", ['src/learning/trainer.ts']],
  ["import type { Trainer } from './trainer.js';\nexport type { Trainer };", []],
])('files do not import each other in a circle: %s', async (code, circles) => {
  const [{ messages }] = await eslint.lintText(code, { filePath: 'src/learning/pairing.ts' });
  expect(messages.map(({ message }) => message)).toEqual(
    circles.map((file) => expect.stringContaining(`circle: ${file} → `)),
  );
});
