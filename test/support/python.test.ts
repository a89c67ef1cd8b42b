// @module-tag full
import { expect } from 'vitest';
import { python, pythonTest } from './python.js';

pythonTest('Python has the requirements, reads its input and reports its errors', async () => {
  const script = 'import sys, tensorboard; print(sys.stdin.read().upper())';
  expect(await python(['-c', script], 'fresh')).toBe('FRESH\n');
  await expect(python(['-c', '1 / 0'])).rejects.toThrow('ZeroDivisionError');
});
