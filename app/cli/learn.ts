import { UsageError } from '../../src/errors.js';
import type { TimeUnit } from '../../src/batch/event-time.js';
import { type SourceOptions, warnOfUnusedFlags } from '../addresses.js';
import type { Tuning } from '../estimators.js';
import { namesGiven, withFormatRoles } from './column-flags.js';
import type { RunFlags } from './options.js';
import { checkOutputs } from '../outputs.js';
import { runInTerminal } from './terminal-run.js';

export interface LearnFlags extends RunFlags, SourceOptions, Tuning {
  readonly label?: string;
  readonly out?: string;
  readonly features?: string[];
  readonly ignore?: string[];
  readonly id?: string;
  /** The model of each column that is embedded. */
  readonly embed?: Readonly<Record<string, string>>;
  readonly model: string;
  readonly publish?: 'always' | 'no-worse';
  readonly window?: number;
  readonly threshold?: number;
  readonly explain?: number;
  readonly interval?: number;
  readonly time?: string;
  readonly labelDelay?: string;
  readonly labels?: string;
  readonly labelWindow?: string;
  readonly labelTime?: string;
  readonly defaultLabel?: number | boolean | string;
  readonly maxWaiting?: number;
  readonly timeUnit?: TimeUnit;
}

export async function learn(source: string, given: LearnFlags): Promise<void> {
  const flags = withFormatRoles(
    source,
    given.model === 'anomaly' ? { ...given, task: 'anomaly' as const } : given,
  );
  if (flags.label === undefined && flags.task !== 'anomaly')
    throw new UsageError(
      "The required option '--label <column>' is not given. Name the column to predict, or give --task anomaly.",
    );
  if (flags.explain !== undefined && flags.out === undefined)
    throw new UsageError('--explain adds reasons to scored rows. Give --out too.');
  checkOutputs(source, flags);
  if (flags.labels !== undefined) checkOutputs(flags.labels, flags);
  warnOfUnusedFlags(source, flags);
  await runInTerminal(
    new URL('jobs/learn.js', import.meta.url),
    { ...flags, ...namesGiven(flags), source },
    { ...flags, workers: flags.modelTopic && flags.group },
  );
}
