import { chmodSync, readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { MAIN } from '../support/cli.js';
import { kafkaTest as test, ownBroker } from '../support/kafka.js';
import { outputOf } from '../support/programs.js';
import { scratch } from '../support/scratch.js';

const tutorial = readFileSync('docs/tutorial.md', 'utf8');
const blocksOf = (language) =>
  [...tutorial.matchAll(/^```(\w*)\n([^]*?)^```/gm)].flatMap(([, kind, code]) =>
    kind === language ? code : [],
  );

test('the commands of the tutorial do what it says', async () => {
  // Like the broker of `npm run kafka`.
  const { address } = await ownBroker({ settings: { 'auto.create.topics.enable': true } });
  const path = scratch();
  chmodSync(path('freshet', `#!/bin/sh\nexec '${process.execPath}' '${MAIN}' "$@"\n`), 0o755);
  const script = blocksOf('sh').join('echo =====\n').replaceAll('localhost:9092', address);
  const env = { ...process.env, PATH: `${path()}:${process.env.PATH}` };
  const [, learned, scored, spoiled, restored, , joined] = outputOf(
    ['bash', '-euo', 'pipefail', '-c', script],
    { cwd: path(), env },
  ).split('=====\n');

  const predictionsIn = (output) =>
    [...output.matchAll(/"prediction":(\w+)/g)].map(([, value]) => value);
  expect([scored, spoiled, restored].map(predictionsIn)).toEqual([
    ['true', 'false'],
    ['false', 'true'],
    ['true', 'false'],
  ]);
  const [shownLearned, shownScored, shownJoined] = blocksOf('text');
  // Times and the numbers of versions differ from run to run.
  const figuresIn = (output) => output.match(/\b0\.\d{4}\b/g);
  expect(figuresIn(learned)).toEqual(figuresIn(shownLearned));
  const reasonsIn = (output) => output.match(/"column":"\w+","effect":-?\d+\.\d/g);
  expect(reasonsIn(scored)).toEqual(reasonsIn(shownScored));
  expect(joined.match(/^Rows: [^.]*/)[0]).toBe(shownJoined.match(/^Rows: [^.]*/)[0]);
});
