import { expect, test } from 'vitest';
import '../../../operators/features/registry.js';
import { rebuild } from '../../../src/runtime/registry.js';
import { UsageError } from '../../../src/errors.js';

test('keeps options as they were given, without defaults', () => {
  expect(rebuild('oneHot', { columns: ['a'] })?.options).toEqual({ columns: ['a'] });
  expect(rebuild('autoFeatures')?.options).toEqual({});
});

test.each(['derive', 'filter', 'mine', 'constructor'])('cannot rebuild %s', (type) => {
  expect(rebuild(type, {})).toBeUndefined();
});

test.each([
  ['standardScale', ['a'], 'takes one object of options'],
  ['standardScale', {}, '"columns" is required'],
  ['standardScale', { column: 'a' }, 'no option "column". Did you mean columns?'],
  ['standardScale', { columns: ['a'], clip: 0 }, '"clip" is not valid'],
  ['minMaxScale', { columns: ['a', 'a'] }, 'different items'],
  ['oneHot', { columns: ['a'], outputs: ['b', 'c'] }, '"outputs" lists 2 and "columns" lists 1'],
  ['indexEncode', { columns: ['a'], maxCategories: 1.5 }, 'a whole number'],
  ['impute', { columns: ['a'], strategy: 'mean', value: 'x' }, 'fills in numbers'],
  ['hashFeatures', { size: 8 }, 'nothing to hash'],
  ['timeFeatures', { columns: ['a'], parts: ['week'] }, 'one of hour, dayOfWeek'],
  ['assemble', { sizes: [2] }, '"sizes" lists 1 and "columns" lists 0'],
  ['aggregate', { by: ['a'], statistics: ['lag'] }, '"lag" needs values'],
  ['select', { columns: 'a' }, 'a list of one or more'],
])('%s refuses %j', (type, options, message) => {
  expect(() => rebuild(type, options)).toThrow(UsageError);
  expect(() => rebuild(type, options)).toThrow(message);
});
