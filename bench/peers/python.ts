import { execFileSync } from 'node:child_process';
import { peersPath, pythonPath } from '#python';
import { inBench } from '../measure.js';

/** Runs a script of this folder, with the peers installed, and gives the JSON that it prints. */
export async function python<Printed>(
  script: string,
  ...args: (string | number)[]
): Promise<Printed> {
  const env = { ...process.env, PYTHONPATH: await peersPath() };
  const command = [inBench(`peers/${script}`), ...args.map(String)];
  return JSON.parse(
    execFileSync(await pythonPath(), command, { env, encoding: 'utf8' }),
  ) as Printed;
}
