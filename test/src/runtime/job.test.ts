import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { scratch } from '../../support/scratch.js';

test('loads two TypeScript modules at once', { tags: 'full' }, () => {
  const path = scratch();
  const files = ['a', 'b'].map((name) => path(`${name}.ts`, `export enum Of { Name = '${name}' }`));
  const script = `
    import { importModule, moduleUrl } from '${new URL('../../../dist/src/runtime/job.js', import.meta.url).href}';
    const modules = await Promise.all(process.argv.slice(2).map((file) => importModule(moduleUrl(file))));
    console.log(modules.map(({ Of }) => Of.Name).join());`;
  expect(String(execFileSync(process.execPath, [path('main.mjs', script), ...files]))).toBe(
    'a,b\n',
  );
});
