// What `train` leaves in a store. The best group is the default model, and any other is the model "group N".
import { StoreError, UsageError } from '../../../src/errors.js';
import { NOTHING_MEASURED, type AnyTask } from '../../../src/stats/report.js';
import { DEFAULT_MODEL, Models } from '../../../src/store/models.js';
import type { Snapshot, VersionInfo } from '../../../src/store/snapshot.js';
import { Store } from '../../../src/store/store.js';
import { OptionError } from '../language/script.js';
import { METRICS, type Metrics } from './evaluate.js';
import type { Options, Params, Values } from './params.js';

export const KEEP_PARAMS = {
  keepVersion: {
    type: 'boolean',
    otherwise: true,
    description: 'Keeps the newest version, rather than replacing it',
  },
} as const satisfies Params;

export const CHOICE_PARAMS = {
  modelVersion: { type: 'number', description: 'The version to use; by default the newest' },
  algIndex: { type: 'numbers', description: 'The group to use, or several; by default the best' },
  autoSelectByMetric: {
    type: Object.keys(METRICS),
    description: 'What makes a group the best; by default f1, or rmse for a regression',
  },
} as const satisfies Params;

/** How one group of parameters fared. */
export interface Group {
  readonly algIndex: number;
  readonly status: 'success' | 'fail';
  readonly message: string;
  readonly metrics: Metrics;
  readonly startTime: number;
  readonly endTime: number;
  readonly trainParams: Options;
}

export interface Learned {
  readonly snapshot: Omit<Snapshot, 'version'>;
  readonly task: AnyTask | null;
  readonly rows: number;
}

export type Trained = Group & { readonly learned?: Learned };

/** A stream's versions have no `training`. */
type Info = VersionInfo & {
  readonly training?: {
    readonly algorithm: string;
    readonly groups: readonly Group[];
    readonly best: number;
  };
};

export interface Chosen {
  readonly snapshot: Snapshot;
  readonly algorithm?: string;
  readonly group?: Group;
}

const nameOf = ({ algIndex }: Group): string => `group ${algIndex}`;

/** Without metrics, the first that succeeded. */
export function bestOf<Each extends Group>(
  groups: readonly Each[],
  wanted: string | undefined,
): Each {
  const fitted = groups.filter(({ status }) => status === 'success');
  const has = Object.keys(fitted[0].metrics);
  const metric = (wanted ?? has[0]) as keyof Metrics;
  if (wanted !== undefined && !has.includes(wanted))
    throw new OptionError(
      'autoSelectByMetric',
      `The model has no ${wanted}. ${has.length > 0 ? `Choose from: ${has.join(', ')}.` : 'Train it with evaluateTable.'}`,
    );
  const merit = ({ metrics }: Group): number => METRICS[metric] * metrics[metric]!;
  return fitted.reduce((best, group) =>
    merit(group) > merit(best) || (Number.isNaN(merit(best)) && !Number.isNaN(merit(group)))
      ? group
      : best,
  );
}

/** In one transaction. A number is never used twice, even when its version is replaced. */
export async function saveVersion(
  path: string,
  algorithm: string,
  trained: readonly Trained[],
  best: Trained,
  keep: boolean,
): Promise<number> {
  const store = await Store.open(path);
  try {
    if (store.readCheckpoint())
      throw new StoreError(
        `The store ${path} belongs to a streaming job. Train into another path.`,
      );
    const { models } = store;
    const previous = models.newest(DEFAULT_MODEL)?.version;
    const version =
      models.names().length === 0 ? 0 : Math.max(previous ?? 0, models.reserved(DEFAULT_MODEL)) + 1;
    const groups = trained.map((group) => ({ ...group, learned: undefined }));
    const add = (name: string, { learned, metrics }: Trained): void => {
      const { task, rows } = learned!;
      const snapshot = { ...learned!.snapshot, version };
      const about = {
        ...{ task, engine: null, learned: rows, metrics, baseline: {}, recent: NOTHING_MEASURED },
        ...{ pending: 0, unlabeled: 0, drifts: 0, rollbacks: 0 },
        training: { algorithm, groups, best: best.algIndex },
      };
      models.add(name, snapshot, about, Infinity);
    };
    const replaced =
      keep || previous === undefined || previous === models.pin(DEFAULT_MODEL)?.version
        ? []
        : models.names();
    store.commit(() => {
      for (const name of replaced) models.remove(name, previous!);
      add(DEFAULT_MODEL, best);
      for (const group of trained) if (group.learned && group !== best) add(nameOf(group), group);
      models.reserve(DEFAULT_MODEL, version);
    });
    return version;
  } finally {
    await store.close();
  }
}

export async function versionIn(
  path: string,
  { modelVersion }: Values<typeof CHOICE_PARAMS>,
): Promise<number> {
  return reading(path, (models) => models.find(DEFAULT_MODEL, modelVersion).version);
}

export function readVersion(
  path: string,
  { modelVersion, algIndex, autoSelectByMetric }: Values<typeof CHOICE_PARAMS>,
): Promise<Chosen[]> {
  return reading(path, (models) => {
    const info: Info = models.find(DEFAULT_MODEL, modelVersion);
    if (!info.training) return [{ snapshot: models.read(info) }];
    const { algorithm, groups, best } = info.training;
    const indexes = algIndex?.length
      ? algIndex
      : [autoSelectByMetric === undefined ? best : bestOf(groups, autoSelectByMetric).algIndex];
    return indexes.map((index) => {
      const group = groups.find((each) => each.algIndex === index);
      if (group?.status === 'success')
        return {
          algorithm,
          group,
          snapshot: models.read(index === best ? info : { ...info, name: nameOf(group) }),
        };
      const fitted = groups
        .filter(({ status }) => status === 'success')
        .map((each) => each.algIndex);
      throw new OptionError(
        'algIndex',
        `${group ? `Group ${index} failed: ${group.message}` : `There is no group ${index}.`} Choose from: ${fitted.join(', ')}.`,
      );
    });
  });
}

async function reading<Result>(path: string, read: (models: Models) => Result): Promise<Result> {
  if (path === '')
    throw new UsageError('The path is empty. Name the folder of the model between the backticks.');
  const models = Models.open(path);
  try {
    return read(models);
  } finally {
    await models.close();
  }
}
