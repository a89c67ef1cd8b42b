// `freshet inspect`: how a source would be read and encoded, before anything is learned.
import type { FilePosition } from '../../connectors/files/progress.js';
import { isText, type Layout } from '../../connectors/formats/layout.js';
import { autoFeatures } from '../../operators/features/auto-features.js';
import { ENCODINGS } from '../../operators/features/auto/encodings.js';
import { Slots, type SlotsState } from '../../operators/features/auto/slots.js';
import type { Batch } from '../../src/batch/batch.js';
import { valueAt } from '../../src/batch/column.js';
import { columnNamed, findColumn } from '../../src/batch/find.js';
import { plainText } from '../../src/batch/json.js';
import type { DeadLetter } from '../../src/batch/origin.js';
import { InputError } from '../../src/errors.js';
import { Pass } from '../../src/frames/pass.js';
import { tableOf } from '../../src/frames/show.js';
import { inferTask } from '../../src/learning/infer-task.js';
import { LabelCheck } from '../../src/learning/label-check.js';
import { labelReader, type LabelValue, UNUSABLE } from '../../src/learning/label-values.js';
import { LabelWatch } from '../../src/learning/label-watch.js';
import { JobLog, type Logger, silentLogger, type Warning } from '../../src/log.js';
import { describeDeadLetter } from '../../src/runtime/dead-letters.js';
import type { Source } from '../../src/runtime/source.js';
import { sourceAt, type SourceOptions, warnOfUnusedFlags } from '../addresses.js';
import { type ColumnFlags, ignoredBy, namesGiven, withFormatRoles } from './column-flags.js';

export interface InspectFlags
  extends SourceOptions, Omit<ColumnFlags, 'format' | 'metadata' | 'label'> {
  readonly json?: boolean;
}

const DEFAULT_ROWS = 10_000;
const EXAMPLES = 4;
const REJECTIONS_SHOWN = 5;
const CELL_WIDTH = 60;

interface ColumnReport {
  readonly name: string;
  readonly type: string;
  readonly encoding: string;
  /** The share of rows with no value, from 0 to 1. */
  readonly missing: number;
  readonly examples: readonly string[];
}

interface Inspection {
  readonly rows: number;
  readonly columns: readonly ColumnReport[];
  readonly guesses: readonly string[];
  readonly warnings: readonly Warning[];
  readonly rejected: { readonly rows: number; readonly first: readonly string[] };
}

export async function inspect(address: string, given: InspectFlags): Promise<void> {
  const flags = withFormatRoles(address, given);
  const guesses = new Set<string>();
  const log = new JobLog({
    info: (message) => guesses.add(message),
    warn: (message, code) => code === undefined && guesses.add(message),
  });
  const limit = flags.limit ?? DEFAULT_ROWS;
  const source = sourceAt(address, {
    ...flags,
    ...namesGiven(flags),
    limit,
    follow: false,
    untilEnd: true,
  });
  warnOfUnusedFlags(address, flags);
  const { batches, rejected, layouts } = await sample(source, log);
  if (flags.label !== undefined) checkLabels(batches, flags.label, log);
  const inspection: Inspection = {
    rows: batches.reduce((rows, { numRows }) => rows + numRows, 0),
    columns: await describeColumns(batches, flags),
    guesses: [
      ...new Set(layouts.flatMap(layoutGuesses)),
      ...guesses,
      ...(layouts.length > 0
        ? ['Types come from the leading rows. To choose one, give --types COLUMN=TYPE.']
        : []),
    ],
    warnings: log.warnings,
    rejected: {
      rows: rejected.length,
      first: rejected.slice(0, REJECTIONS_SHOWN).map(describeDeadLetter),
    },
  };
  process.stdout.write(flags.json ? `${JSON.stringify(inspection)}\n` : textOf(inspection));
  if (inspection.rows === 0 && rejected.length > 0)
    throw new InputError(`Every row of ${source.name} was rejected. Check --format.`);
}

/** Nothing is committed, so a topic's group stays where it was. */
async function sample(
  source: Source,
  log: Logger,
): Promise<{ batches: Batch[]; rejected: DeadLetter[]; layouts: readonly Layout[] }> {
  const done = new AbortController();
  const context = { position: undefined, signal: done.signal, log, begin: () => undefined };
  const reader = await source.open(context);
  const batches: Batch[] = [];
  const rejected: DeadLetter[] = [];
  let layouts: readonly Layout[] = [];
  try {
    for await (const chunk of reader) {
      if (chunk.batch.numRows > 0) batches.push(chunk.batch);
      rejected.push(...(chunk.rejected ?? []));
      layouts = (chunk.position as Partial<FilePosition>).layouts ?? [];
    }
  } finally {
    done.abort();
    await reader.close?.();
  }
  return { batches, rejected, layouts };
}

function layoutGuesses(layout: Layout): string[] {
  if (layout.format === 'csv' && layout.sheet) {
    return [`The sheet "${layout.sheet.name}" is read. To choose, give --sheet.`];
  }
  const guesses = [`The format is ${layout.format}. To choose, give --format.`];
  if (isText(layout))
    guesses.push(`The encoding is ${layout.encoding}. To choose, give --encoding.`);
  if (layout.format !== 'csv') return guesses;
  const { delimiter, numbers } = layout.dialect;
  return [
    ...guesses,
    `Cells are parted by ${JSON.stringify(delimiter)}. To choose, give --delimiter.`,
    `The decimal mark is ${numbers === 'either' ? 'not yet shown' : `"${numbers}"`}. To choose, give --decimal.`,
    'A first row that is unlike the rest is the header. To choose, give --header or --no-header.',
  ];
}

/** Says what the trainer would say of the labels. */
function checkLabels(batches: readonly Batch[], name: string, log: Logger): void {
  const watch = new LabelWatch(name);
  const labels: NonNullable<LabelValue>[] = [];
  const check = new LabelCheck(log, true);
  for (const batch of batches) {
    const values = columnNamed(batch, name);
    watch.observe(batch, values !== undefined);
    if (!values) continue;
    check.cells({ name, values });
    const read = labelReader(values);
    for (let row = 0; row < batch.numRows; row++) {
      const label = read(row);
      if (label !== null && label !== UNUSABLE) labels.push(label);
    }
  }
  watch.end();
  let verdict: ReturnType<typeof inferTask>;
  for (let count = 1; count <= labels.length && !verdict; count++)
    verdict = inferTask(labels.slice(0, count), count === labels.length, {
      name,
      isNominal: check.isNominal,
    });
  if (!verdict) return;
  log.info(
    `"${name}" would be learned by ${verdict.task}, as ${verdict.why}. To choose, give --task.`,
  );
  if (verdict.task === 'classification')
    check.classes(name, [...new Set(labels.filter((label) => typeof label !== 'object'))]);
}

async function describeColumns(
  batches: readonly Batch[],
  flags: InspectFlags,
): Promise<ColumnReport[]> {
  const tags = await encodingTags(batches, flags);
  const names = new Set(batches.flatMap(({ columns }) => [...columns.keys()]));
  const labels = new Set(batches.map((batch) => flags.label && findColumn(batch, flags.label)));
  return [...names].map((name) => {
    const examples = new Set<string>();
    let [rows, present] = [0, 0];
    let type = 'unknown';
    for (const batch of batches) {
      rows += batch.numRows;
      const column = batch.column(name);
      if (!column) continue;
      for (let row = 0; row < batch.numRows; row++) {
        const value = valueAt(column, row);
        if (value === null) continue;
        present++;
        type = column.kind;
        if (examples.size < EXAMPLES) examples.add(plainText(value).slice(0, CELL_WIDTH));
      }
    }
    const encodings = Object.values(ENCODINGS).flatMap((encoding) =>
      'as' in encoding && tags.get(name)?.includes(encoding.tag) ? encoding.as : [],
    );
    const encoding = labels.has(name) ? 'the label' : encodings.join('; ') || 'no feature';
    return { name, type, encoding, missing: 1 - present / rows, examples: [...examples] };
  });
}

/** Runs the encoder that `learn` would, and reads its choices from its state. See `Slots.tags`. */
async function encodingTags(
  batches: readonly Batch[],
  flags: InspectFlags,
): Promise<ReadonlyMap<string, string>> {
  const others = [flags.label, flags.labelTime].filter((name) => name !== undefined);
  const ignore = [...new Set([...(ignoredBy(flags) ?? []), ...others])];
  const { definition } = autoFeatures({ columns: flags.features, ignore });
  const encoder = await definition.create(new Pass(silentLogger).context());
  for (const batch of batches) await encoder.process(batch);
  return new Slots((await encoder.snapshot!()) as SlotsState).tags;
}

function textOf({ rows, columns, guesses, warnings, rejected }: Inspection): string {
  const table = columns.map(({ name, type, encoding, missing, examples }) => ({
    column: name,
    type,
    'encoded as': encoding,
    missing: `${Number((100 * missing).toPrecision(3))}%`,
    values: examples.join(', '),
  }));
  // Messages quote the data, which must not be able to drive the terminal.
  const section = (title: string, lines: readonly string[]): string =>
    lines.length === 0
      ? ''
      : `\n${title}:\n${lines.map((line) => `- ${line.replace(/\p{Cc}/gu, ' ')}\n`).join('')}`;
  return [
    `Read ${rows.toLocaleString('en')} rows.\n`,
    table.length > 0 ? tableOf(table, CELL_WIDTH) : '',
    section('Guesses', guesses),
    section(
      'Warnings',
      warnings.map(({ message }) => message),
    ),
    section(`Rejected rows (${rejected.rows})`, rejected.first),
  ].join('');
}
