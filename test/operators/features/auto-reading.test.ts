// What autoFeatures makes of a file's index, and of text that no source has typed.
import { expect, test, vi } from 'vitest';
import * as f from '../../../index.js';
import { scratch } from '../../support/scratch.js';

vi.mock('../../../src/log.js', async (original) => {
  const log = await original<typeof import('../../../src/log.js')>();
  return { ...log, stderrLogger: log.silentLogger };
});

const AMOUNTS = Array.from({ length: 30 }, (_, i) =>
  i % 7 === 3 ? null : 1000.5 + ((i * 37) % 900),
);
const featuresOf = async (frame, options = {}) =>
  (await frame.pipe(f.autoFeatures(options)).collect()).map(({ features }) => features);
const frameOf = (cells) => f.DataFrame.fromRows(cells.map((amount) => ({ amount })));

test.each([
  (x) => `$${x.toLocaleString('en')}`,
  (x) => `${x.toLocaleString('de')} €`,
  (x) => `${x} kg`,
  String,
])("a data frame's text is learned as numbers, and stays text in the frame: %#", async (spell) => {
  const texts = AMOUNTS.map((x) => (x === null ? '?' : spell(x)));
  const frame = frameOf(texts);
  expect(await featuresOf(frame)).toEqual(await featuresOf(frameOf(AMOUNTS)));
  expect((await frame.collect()).map(({ amount }) => amount)).toEqual(texts);
  const fittedTo = async (rows) => {
    const model = await new f.Pipeline([f.autoFeatures()]).fit(rows);
    return (await model.transform(rows).collect()).map(({ features }) => features);
  };
  expect(await fittedTo(frame)).toEqual(await fittedTo(frameOf(AMOUNTS)));
});

test("a stray among a data frame's amounts is a dead letter, and codes stay categories", async () => {
  const strayed = frameOf(['$1', '$2', '3 kg', '$4']).pipe(f.autoFeatures());
  expect(await strayed.deadLetters()).toMatchObject([{ position: 3, code: 'bad_number' }]);
  expect(await featuresOf(frameOf(['01', '20', '01']))).toEqual(
    await featuresOf(frameOf(['a', 'b', 'a'])),
  );
});

test.each([
  ['', 'column1'],
  ['""', 'column1'],
  ['Unnamed: 0', 'Unnamed: 0'],
])('the index under %j in CSV is read, but is no feature unless asked for', async (cell, name) => {
  const lines = AMOUNTS.map((amount, i) => `${2 * i},${amount ?? ''}\n`);
  const path = scratch()('frame.csv', `${cell},amount\n${lines.join('')}`);
  const read = (options = {}) => f.DataFrame.read(f.fileSource(path, options));
  expect(await featuresOf(read())).toEqual(await featuresOf(frameOf(AMOUNTS)));
  expect((await read().collect())[1][name]).toBe(2);
  const both = await featuresOf(read(), { columns: [name, 'amount'] });
  expect(both).not.toEqual(await featuresOf(read()));
  expect(await featuresOf(read({ keepIndex: true }))).toEqual(both);
});
