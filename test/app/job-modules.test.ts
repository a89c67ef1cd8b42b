// @module-tag full
import { cpSync } from 'node:fs';
import { expect, test } from 'vitest';
import { freshet, summaryOf } from '../support/cli.js';
import { orders } from '../support/jobs.js';
import { jsonLines, scratch } from '../support/scratch.js';

const jobFor = (path) => `
import * as f from 'freshet';
import { map, merge } from 'rxjs';

export default f.defineJob(() => {
  const [a, b] = ${JSON.stringify(['a', 'b'].map((name, seed) => path(`${name}.jsonl`, jsonLines(orders(300, seed)))))}.map(
    (file) => f.readFrom(f.fileSource(file)),
  );
  const rows = merge(a, b);
  return [
    rows.pipe(f.label('late'), map((batch) => batch.drop(['id'])), f.autoFeatures(), f.train(f.autoModel(), { name: 'late' })),
    rows.pipe(f.score({ name: 'late' }), f.writeTo(f.fileSink(${JSON.stringify(path('out.jsonl'))}))),
  ];
});`;

test('a job that has installed nothing runs by its path, and its model is named in the log', async () => {
  const path = scratch();
  const program = `import { run } from '${new URL('../../dist/index.js', import.meta.url)}';
    console.log(JSON.stringify(await run(process.argv[2])));`;
  const command = [process.execPath, path('main.mjs', program)];
  const { stdout, stderr } = await freshet([path('job.ts', jobFor(path))], '', { command });
  expect(JSON.parse(stdout).rows).toMatchObject({ learned: 600, scored: 600 });
  expect(stderr).toContain('Model "late": Learning "late" by classification');
});

test('a job may have its own copy of RxJS', async () => {
  const path = scratch();
  for (const name of ['rxjs', 'tslib'])
    cpSync(`node_modules/${name}`, path(`node_modules/${name}`), {
      recursive: true,
      filter: (file) => !/\.map$|\/(esm5?|types|src)$/.test(file),
    });
  const { rows } = await summaryOf(['run', path('job.mjs', jobFor(path))]);
  expect(rows).toMatchObject({ learned: 600, scored: 600 });
});
