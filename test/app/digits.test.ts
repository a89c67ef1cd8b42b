// @module-tag full
import { expect, test } from 'vitest';
import { NNModel } from '../../index.js';
import { weightsOf } from '../src/nnframes/support.js';
import { freshet } from '../support/cli.js';
import { scratch } from '../support/scratch.js';

test('LeNet learns digits from image files, and a new head learns on its frozen layers', async () => {
  const path = scratch();
  const accuracyOf = async (example) => {
    const { status, stdout, stderr } = await freshet(
      [`dist/examples/digits/${example}.js`, path()],
      '',
      { command: [process.execPath] },
    );
    expect(status, stderr).toBe(0);
    return Number(/held-out digits: (\S+)/.exec(stdout)[1]);
  };
  expect(await accuracyOf('lenet')).toBeGreaterThanOrEqual(0.95);
  expect(await accuracyOf('new-head')).toBeGreaterThanOrEqual(0.95);
  const [lenet, headed] = [
    await weightsOf(await NNModel.load(path('lenet'))),
    await weightsOf(await NNModel.load(path('odd-or-even'))),
  ];
  // Trainable weights come first.
  expect(headed.slice(85)).toEqual(lenet.slice(0, -850));
});
