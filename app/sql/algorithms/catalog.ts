import { UsageError } from '../../../src/errors.js';
import { importModule } from '../../../src/runtime/job.js';
import { suggestion } from '../../../src/util/suggest.js';
import { SQLNetwork } from './networks.js';
import { SQLRandomForest } from './random-forest.js';
import type { AlgContext, SQLAlg } from './sql-alg.js';
import { TRANSFORMERS } from './transformers.js';

/** A module whose exports are algorithms, or such exports at hand. Each is a class or an instance, under its name. @inline */
export type Algorithms = URL | Readonly<Record<string, unknown>>;

export interface Entry extends Pick<AlgContext, 'name' | 'module'> {
  readonly algorithm: SQLAlg;
}

/** The algorithms that a script can name. A user's takes the place of a built-in one of the same name. */
export class Catalog {
  private readonly entries = new Map<string, Entry>();

  static async of(given: readonly Algorithms[]): Promise<Catalog> {
    const catalog = new Catalog();
    const networks = {
      NNClassifier: new SQLNetwork('classification'),
      NNEstimator: new SQLNetwork('regression'),
    };
    catalog.add({ RandomForest: SQLRandomForest, ...networks, ...TRANSFORMERS }, null);
    for (const each of given) {
      const added =
        each instanceof URL
          ? catalog.add(await importModule(each), each.href)
          : catalog.add(each, undefined);
      if (added === 0)
        throw new UsageError(
          `${each instanceof URL ? each.pathname : 'One of the algorithms'} has no algorithm. Export a class that extends BaseAlg or SQLAlg, by its name.`,
        );
    }
    return catalog;
  }

  get all(): Entry[] {
    return [...this.entries.values()];
  }

  find(name: string): Entry {
    const entry = this.entries.get(name.toLowerCase());
    if (entry) return entry;
    throw new UsageError(
      `There is no algorithm "${name}". ${suggestion(
        name,
        this.all.map((each) => each.name),
      )}`,
    );
  }

  private add(exports: object, module: Entry['module']): number {
    const isAlgorithm = (value: unknown): value is SQLAlg =>
      typeof (value as SQLAlg | undefined)?.batchPredict === 'function';
    const found = Object.entries(exports).flatMap(([exported, value]: [string, unknown]) => {
      const algorithm: unknown =
        typeof value === 'function' && isAlgorithm(value.prototype)
          ? new (value as new () => SQLAlg)()
          : value;
      return isAlgorithm(algorithm)
        ? [
            {
              name: exported === 'default' ? algorithm.constructor.name : exported,
              module,
              algorithm,
            },
          ]
        : [];
    });
    for (const entry of found) this.entries.set(entry.name.toLowerCase(), entry);
    return found.length;
  }
}
