import { getEventListeners } from 'node:events';
import { expect, test } from 'vitest';
import { abortedAfter } from '../../../src/util/signals.js';

test.each([false, true])('leaves no listener on a signal that outlives it (%s)', (isEarly) => {
  const [lasting, brief] = [new AbortController(), new AbortController()];
  if (isEarly) brief.abort();
  const signal = abortedAfter(0, brief.signal, undefined, lasting.signal);
  expect(signal.aborted).toBe(isEarly);
  brief.abort();
  expect(signal.aborted).toBe(true);
  expect(getEventListeners(lasting.signal, 'abort')).toEqual([]);
});
