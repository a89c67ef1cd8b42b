import { expect, test } from 'vitest';
import { chooseKernels } from '../../../src/kernels/choose.js';
import { loadAddon, type Addon } from '../../../src/kernels/native.js';
import { scratch } from '../../support/scratch.js';

test.each([
  ['is missing', () => loadAddon(scratch()('kernels.node')), /are not built.*npm rebuild freshet/],
  [
    'is no binary',
    () => loadAddon(scratch()('kernels.node', 'text')),
    /do not load \(.*kernels\.node/,
  ],
  ['suits no set of the processor', () => ({ instructionSets: [] }) as unknown as Addon, /AVX2/],
])('WebAssembly runs when the addon %s, unless native kernels were asked for', (_, load, why) => {
  const { kernels, fallback } = chooseKernels(undefined, load);
  expect([kernels.name, fallback]).toEqual(['wasm', expect.stringMatching(why)]);
  expect(fallback).not.toContain('\n');
  expect(chooseKernels('wasm', load)).toEqual({ kernels });
  expect(() => chooseKernels('native', load)).toThrow(why);
});

test('an unknown kind of kernels is an error', () => {
  expect(() => chooseKernels('gpu')).toThrow('FRESHET_KERNELS is "gpu". Set it to');
});
