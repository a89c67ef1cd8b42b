import { UsageError } from '../../src/errors.js';
import { leadingNetwork } from '../../src/learners/network/model.js';
import { modelIn } from '../../src/learning/model-state.js';
import { Models } from '../../src/store/models.js';
import { count, figure, headline } from '../figures.js';
import { qualityTable, table } from './report.js';

export interface ModelsFlags {
  readonly store: string;
  readonly name?: string;
  readonly json?: boolean;
}

export function list(flags: ModelsFlags): Promise<void> {
  return print(flags, (models) => {
    const versions = models.namesLike(flags.name).flatMap((name) => {
      const pinned = models.pin(name)?.version;
      return models.list(name).map((info) => ({ ...info, pinned: info.version === pinned }));
    });
    const rows = versions.map(({ name, version, createdAt, learned, digest, metrics, pinned }) => ({
      cells: [
        name,
        pinned ? `${version} (pinned)` : String(version),
        new Date(createdAt).toISOString(),
        count(learned),
        digest.slice(0, 12),
      ],
      metrics,
    }));
    const text =
      rows.length > 0
        ? qualityTable(['name', 'version', 'created', 'learned', 'digest'], rows)
        : 'The store has no model yet.\n';
    return { json: versions, text };
  });
}

export function show(version: number | undefined, flags: ModelsFlags): Promise<void> {
  return print(flags, (models) => {
    const info = models.find(flags.name, version);
    const snapshot = models.read(info);
    const state = modelIn(snapshot);
    const { classes } = state;
    const json = {
      ...info,
      classes: classes
        ?.filter((value) => value !== null)
        .map((value) => (typeof value === 'bigint' ? String(value) : value)),
      preprocessing: snapshot.steps.map(({ type, options }) => ({
        type,
        options: JSON.parse(options) as object,
      })),
      weights:
        leadingNetwork(state)?.network.weights.map(({ name, shape }) => ({ name, shape })) ?? [],
    };
    const text = table([
      ['model', `${info.name}, version ${info.version}`],
      ['created', new Date(info.createdAt).toISOString()],
      ['digest', info.digest],
      [
        'task',
        json.classes
          ? `classification of ${json.classes.map((value) => JSON.stringify(value)).join(', ')}`
          : (state.task ?? 'regression'),
      ],
      [
        'learned',
        `${count(info.learned)} rows${info.engine ? `, on the ${info.engine} engine` : ''}`,
      ],
      ['metrics', headline(info.metrics)],
      ['baseline', headline(info.baseline)],
      ['recently', headline(info.recent.metrics)],
      ...(info.candidates ?? []).map(({ name, share }, i) => [
        i === 0 ? 'candidates' : '',
        `${(100 * share).toFixed(0)}% ${name}`,
      ]),
      ['size', `${count(info.bytes)} bytes`],
      ...snapshot.steps.map(({ type, options }, i) => [
        i === 0 ? 'preprocessing' : '',
        options === '{}' ? type : `${type} ${options}`,
      ]),
      ...json.weights.map(({ name, shape }, i) => [
        i === 0 ? 'weights' : '',
        `${name} ${shape.join('x')}`,
      ]),
    ]);
    return { json, text };
  });
}

export function importance(version: number | undefined, flags: ModelsFlags): Promise<void> {
  return print(flags, (models) => {
    const { importance: json, version: number } = models.find(flags.name, version);
    if (!json)
      throw new UsageError(
        `Version ${number} has no record of importance. That is kept while a built-in model learns from a stream, so have it learn some more rows; or score rows with --explain.`,
      );
    const rows = json.map(({ column, importance }) => [column, figure(importance)]);
    return { json, text: table([['column', 'mean size of effect'], ...rows]) };
  });
}

async function print(
  flags: ModelsFlags,
  describe: (models: Models) => { json: unknown; text: string },
): Promise<void> {
  const models = Models.open(flags.store);
  try {
    const { json, text } = describe(models);
    process.stdout.write(flags.json ? `${JSON.stringify(json)}\n` : text);
  } finally {
    await models.close();
  }
}
