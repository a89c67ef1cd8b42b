import type { TimeUnit } from '../../src/batch/event-time.js';
import type { EngineName } from '../../src/engines/engine.js';
import type { Task } from '../../src/metrics/report.js';
import type { SourceOptions } from '../addresses.js';
import type { RunFlags } from './options.js';
import { checkOutputs } from './outputs.js';
import { runInTerminal } from './terminal-run.js';

export interface LearnFlags extends RunFlags, SourceOptions {
  readonly label: string;
  readonly out?: string;
  readonly features?: string[];
  readonly ignore?: string[];
  readonly id?: string;
  readonly task?: Task;
  readonly model: string;
  readonly batchSize?: number;
  readonly replay?: number;
  readonly learningRate?: number;
  readonly seed?: number;
  readonly weight?: string;
  readonly classWeights?: 'balanced' | [string, number][];
  readonly publish?: 'always' | 'no-worse';
  readonly window?: number;
  readonly engine?: EngineName;
  readonly time?: string;
  readonly labelDelay?: string;
  readonly labels?: string;
  readonly labelWindow?: string;
  readonly labelTime?: string;
  readonly defaultLabel?: number | boolean | string;
  readonly maxWaiting?: number;
  readonly timeUnit?: TimeUnit;
}

export async function learn(source: string, flags: LearnFlags): Promise<void> {
  checkOutputs(source, flags);
  if (flags.labels !== undefined) checkOutputs(flags.labels, flags);
  await runInTerminal(new URL('jobs/learn.js', import.meta.url), { ...flags, source }, flags);
}
