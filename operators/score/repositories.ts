// A store's models, as the repository that a scorer follows.
import type { Logger } from '../../src/log.js';
import type { ModelRepository } from '../../src/runtime/roles.js';
import { Database } from '../../src/store/database.js';
import { Models } from '../../src/store/models.js';

/** Models that are open already, and that another closes. */
export function repositoryOf(models: Models): ModelRepository {
  return {
    names: () => models.names(),
    serving(name) {
      const info = models.serving(name);
      return (
        info && { ...info, hasOneJob: !models.hasEvolved(name), read: () => models.read(info) }
      );
    },
    close: () => undefined,
  };
}

/** A store as a repository. Unless it must exist, it is empty until it does. */
export function repositoryIn(folder: string, mustExist: boolean, log?: Logger): ModelRepository {
  let models = mustExist ? Models.open(folder, 'read', log) : undefined;
  const opened = (): ModelRepository | undefined => {
    models ??= Database.exists(folder) ? Models.open(folder, 'read', log) : undefined;
    return models && repositoryOf(models);
  };
  return {
    names: () => opened()?.names() ?? [],
    serving: (name) => opened()?.serving(name),
    close: () => models?.close(),
  };
}
