import { modelTopic } from '../../connectors/kafka/model-topic.js';
import { stderrLogger } from '../../src/log.js';
import { StoreError, UsageError } from '../../src/errors.js';
import { groupOfStore } from '../../src/runtime/checkpoints.js';
import { Models } from '../../src/store/models.js';
import type { ModelsFlags } from './models.js';

export interface RollbackFlags extends ModelsFlags {
  readonly undo?: boolean;
  readonly train?: boolean;
  readonly modelTopic?: string;
}

export async function rollback(version: number | undefined, flags: RollbackFlags): Promise<void> {
  if (flags.undo && version !== undefined)
    throw new UsageError('--undo takes no version: it serves the newest again.');
  const group = flags.train ? await groupOfStore(flags.store) : undefined;
  const restart = flags.train === true && group === undefined;
  const models = Models.open(flags.store, 'write');
  try {
    const { name, version: serving } = models.find(flags.name, undefined);
    const pinned = flags.undo
      ? null
      : (version ?? models.list(name).findLast((kept) => kept.version < serving)?.version);
    if (pinned === undefined)
      throw new StoreError(
        `The store ${flags.store} keeps no version before ${serving}. See freshet models list.`,
      );
    models.setPin(name, pinned === null ? undefined : { version: pinned, restart });
    if (flags.modelTopic !== undefined) {
      const { ModelLog } = await import('../../connectors/kafka/messages/model-log.js');
      const topic = await ModelLog.open(
        modelTopic(flags.modelTopic),
        { signal: new AbortController().signal, log: stderrLogger },
        'read',
      );
      await topic
        .publish(name, 'pin', pinned === null ? undefined : models.read(models.find(name, pinned)))
        .finally(() => topic.close());
    }
    if (group !== undefined)
      stderrLogger.warn(
        `The store belongs to the group ${group}, whose training cannot restart from a version. So --train only pins it.`,
      );
    const text =
      pinned === null
        ? 'Scorers follow the newest version again.'
        : restart
          ? `Scorers serve version ${pinned}. Training restarts from it, now or when its job next runs, and scorers then follow again.`
          : `Scorers serve version ${pinned}, while training goes on. To undo that: freshet models rollback --undo`;
    process.stdout.write(`${flags.json ? JSON.stringify({ name, pinned }) : text}\n`);
  } finally {
    await models.close();
  }
}
