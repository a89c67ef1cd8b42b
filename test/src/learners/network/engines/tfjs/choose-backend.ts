import { freshet } from '../../../../../support/cli.js';

/** Prints what `loadEngine` logs for a model that it then runs, or why it cannot. */
export const LOAD = `(async () => {
  const { loadEngine } = await import('${new URL('../../../../../../dist/src/learners/network/engines/load.js', import.meta.url)}');
  const { denseNetwork } = await import('${new URL('../../../../../../dist/src/learners/network/engines/network.js', import.meta.url)}');
  const setup = { network: denseNetwork(1, [{ units: 1, activation: 'relu' }]), sparse: [false] };
  const log = { info: console.log, warn: (line) => console.log('warning:', line) };
  const engine = (await loadEngine(setup, 'tfjs', log))(setup);
  engine.predict([{ kind: 'vector', size: 1, values: Float32Array.of(1) }], 0, 1);
})().catch((error) => console.log(error.name + ':', error.message));`;

/** Everything that a script prints in a new process, with FRESHET_TFJS_BACKEND set to `forced`. */
export async function printedBy(script: string, forced = ''): Promise<string> {
  const options = { command: [process.execPath], env: { FRESHET_TFJS_BACKEND: forced } };
  const { stdout, stderr } = await freshet(['--eval', script], '', options);
  return stdout + stderr;
}

export const using = (backend: string) => `Using the tfjs engine on the ${backend} backend.\n`;
