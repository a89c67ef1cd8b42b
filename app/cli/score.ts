import { createHash } from 'node:crypto';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileSink } from '../../connectors/files/sink.js';
import { isKafka } from '../../connectors/kafka/address.js';
import { UsageError } from '../../src/errors.js';
import { type SourceOptions, warnOfUnusedFlags } from '../addresses.js';
import { typingFor } from './jobs/score.js';
import type { RunFlags } from './options.js';
import { checkOutputs, placeOf } from '../outputs.js';
import { moduleUrl } from '../../src/runtime/job.js';
import { runInTerminal } from './terminal-run.js';

export interface ScoreFlags extends RunFlags, SourceOptions {
  readonly model?: string;
  readonly features?: string[];
  readonly out: string;
  readonly name?: string;
  readonly job?: string;
  readonly threshold?: number;
  readonly explain?: number;
  readonly interval?: number;
}

/**
 * The trainer is its store's one writer, so each scorer checkpoints to a folder of its own inside
 * it. For files, that is kept only until they end: the same command then scores them anew.
 */
export async function score(source: string, flags: ScoreFlags): Promise<void> {
  checkOutputs(source, flags);
  const given = { ...flags, source, job: flags.job && moduleUrl(flags.job).href };
  const module = new URL('jobs/score.js', import.meta.url);
  const isElsewhere = (flags.model ?? flags.modelTopic) !== undefined;
  if (flags.model !== undefined && flags.modelTopic !== undefined)
    throw new UsageError('--model and --model-topic each name a model. Give one.');
  if (flags.store === undefined && !isElsewhere)
    throw new UsageError(
      'There is no model to score with. Give --store DIR, --model FILE or --model-topic URL.',
    );
  warnOfUnusedFlags(source, flags);
  const params = { ...given, ...(await typingFor(given)) };
  const workers = isKafka(source) && isKafka(flags.out) ? flags.group : undefined;
  const running = { ...flags, modelTopic: undefined, workers };
  // A worker's place is in Kafka, and several may follow one store.
  if (flags.store === undefined || (workers !== undefined && !isElsewhere))
    return void (await runInTerminal(module, params, { ...running, store: undefined }));
  const key = createHash('sha256')
    .update([placeOf(source), placeOf(flags.out), ...(flags.group ? [flags.group] : [])].join('\0'))
    .digest('hex');
  const own = join(flags.store, 'scorers', key.slice(0, 16));
  const { ended } = await runInTerminal(
    module,
    params,
    { ...running, store: own },
    fileSink(`${own}-dead-letters.jsonl`, { lazy: true }),
  );
  if (ended && !isKafka(source)) rmSync(own, { recursive: true });
}
