// The state that a group of trainers shares. It is a function of the log of changes alone, so all agree on it.
import { Batch } from '../../../src/batch/batch.js';
import { type Column, textColumn, valueAt } from '../../../src/batch/column.js';
import type { Labels } from '../../../src/batch/labels.js';
import { hasLabel } from '../../../src/learning/has-label.js';
import type { NetworkModel } from '../../../src/learners/network/model.js';
import type { Shared } from '../../../src/learning/trainer.js';
import { changeFrom, mergedClasses, withChange } from '../../../src/learners/network/merge.js';
import { checkFingerprint, type Fingerprint } from '../../../src/runtime/fingerprint.js';
import type {
  Operator,
  OperatorContext,
  OperatorDefinition,
} from '../../../src/runtime/operator.js';
import type { LabelCounts } from '../../../src/runtime/summary.js';
import { decode, encode } from '../../../src/store/codec.js';

/** A worker that has written nothing for this many versions is forgotten. */
const REMEMBERED = 10_000;
/**
 * Versions hold a moving average of the shared model, since a round's last steps alone move its
 * accuracy by a point. A change has this weight in it, or more while it is a large part of all rows.
 */
const AVERAGE = { weight: 1 / 4, youngFor: 4 } as const;

/** By name: `read`, `learned` and the others of a summary, and `rejected CODE`. */
export type RowCounts = readonly (readonly [name: string, rows: number])[];

export function added(a: RowCounts, b: RowCounts): RowCounts {
  const sums = new Map(a);
  for (const [name, rows] of b) sums.set(name, (sums.get(name) ?? 0) + rows);
  return [...sums];
}

export interface PartitionProgress {
  readonly partition: number;
  /** The id of its state in the state topic. */
  readonly head: string;
  readonly offsets: readonly (readonly [name: string, offset: number])[];
  /** The passes that are behind it, and whether the present one has come to the end of a bounded topic. */
  readonly epoch: number;
  readonly ended: boolean;
  readonly pending: number;
  readonly labels?: LabelCounts;
}

/** What is known of a sampled row's label. A row is `waiting` for a join that brought no label with its batch. */
const LABEL = { none: 0, expected: 1, waiting: 2 } as const;

/** `labels` has a `LABEL` for each row. Format 1 has none. */
export type Sample = readonly [
  rows: number,
  columns: [name: string, column: Column][],
  labels?: Uint8Array,
];

/** One round of one worker. It is taken whole or not at all. */
export interface Change {
  readonly fingerprint: Fingerprint;
  readonly worker: string;
  /** How many the input had when that worker started. Format 1 does not say. */
  readonly partitions?: number;
  /** Rows for the preprocessing to learn from. */
  readonly samples: readonly Sample[];
  /** It is taken only if each of these partitions is still at the state that it went on from. */
  readonly progress: readonly (PartitionProgress & { readonly parent: string | null })[];
  readonly tally: RowCounts;
  /** With `since`, the version that it began from, its weights are differences. Without, it is the first model. */
  readonly learned?: Shared<NetworkModel> & { readonly since?: number };
  /** Now and then, for workers that join. */
  readonly optimizers?: unknown[];
  /** Under a publish rule: whether that approved of the worker's model. */
  readonly isApproved?: boolean;
}

/** What a version is made of. `states` are those of the group's steps. */
export interface Published {
  readonly version: number;
  readonly model: NetworkModel;
  readonly states: readonly (Uint8Array | null)[];
}

export interface GroupData {
  version: number;
  /** How many partitions the input had when the group began. */
  firstPartitions?: number;
  sampled: number;
  shared: Shared<NetworkModel> | null;
  /** Absent where versions hold the shared model itself. */
  averaged?: NetworkModel;
  optimizers: unknown[] | null;
  /** Under a publish rule, the model as it was after the last change that was approved. */
  approved?: Published;
  progress: PartitionProgress[];
  tally: RowCounts;
  /** The version that each worker's latest weights made. */
  workers: (readonly [string, number])[];
}

export function sampleOf(batch: Batch): Sample {
  const compact = (column: Column): Column => {
    if (column.kind === 'text')
      return textColumn(
        Array.from(column.codes, (_, row) => valueAt(column, row) as string | null),
      );
    return column.kind === 'number' || column.kind === 'time'
      ? { kind: column.kind, values: column.values }
      : column;
  };
  return [
    batch.numRows,
    [...batch.columns].map(([name, column]) => [name, compact(column)]),
    outlookOf(batch),
  ];
}

/** A sample cannot wait for its labels, so a joined row is expected to get one as long as others do. */
function outlookOf({ numRows, labels }: Batch): Uint8Array {
  const outlook = new Uint8Array(numRows);
  if (!labels) return outlook.fill(LABEL.expected);
  const { values, late } = labels;
  const isLabelled = hasLabel(values);
  const isRevealed = late && hasLabel(late.reveals.values);
  const labelsCome = late?.reveals.before.some((_, i) => isRevealed!(i));
  return outlook.map((_, row) => {
    if (late && Number.isNaN(late.tickets[row])) return LABEL.none;
    if (isLabelled(row) || labelsCome) return LABEL.expected;
    return late ? LABEL.waiting : LABEL.none;
  });
}

/** Stand-ins that tell the preprocessing which rows may move its scales. Until there is a model, waiting rows may. */
function labelsOf(outlook: Uint8Array, hasModel: boolean): Labels {
  const values = Float64Array.from(outlook, (each) =>
    each === LABEL.expected || (each === LABEL.waiting && !hasModel) ? 1 : NaN,
  );
  return { name: 'label', values: { kind: 'number', values } };
}

export class GroupState {
  private constructor(
    readonly data: GroupData,
    /** The model's preprocessing, from the first step that has state. */
    readonly steps: readonly Operator[],
    private readonly definitions: readonly OperatorDefinition[],
    private readonly fingerprint: Fingerprint,
    private readonly place: string,
  ) {}

  /** From nothing, or from what `snapshot` gave. */
  static async open(
    definitions: readonly OperatorDefinition[],
    context: OperatorContext,
    fingerprint: Fingerprint,
    place: string,
    stored?: Uint8Array,
  ): Promise<GroupState> {
    const empty: GroupData = {
      version: 0,
      sampled: 0,
      shared: null,
      optimizers: null,
      progress: [],
      tally: [],
      workers: [],
    };
    const [theirs, data, states] = stored
      ? decode<[Fingerprint, GroupData, (Uint8Array | null)[]]>(stored)
      : [fingerprint, empty, []];
    checkFingerprint(theirs, fingerprint, place, '--group');
    const steps: Operator[] = [];
    for (const [i, definition] of definitions.entries()) {
      const from = states[i] ?? definition.initialState;
      steps.push(await definition.create({ ...context, fitsOnly: true }));
      if (from) await steps[i].restore!(decode(from));
    }
    return new GroupState(data, steps, definitions, fingerprint, place);
  }

  progressOf(partition: number): PartitionProgress | undefined {
    return this.data.progress.find((each) => each.partition === partition);
  }

  count(name: string): number {
    return new Map(this.data.tally).get(name) ?? 0;
  }

  /** Tells whether the change was taken. */
  async fold({
    fingerprint,
    worker,
    partitions,
    samples,
    progress,
    tally,
    learned,
    optimizers,
    isApproved,
  }: Change): Promise<boolean> {
    const { data } = this;
    if (data.version === 0) checkFingerprint(fingerprint, this.fingerprint, this.place, '--group');
    else if (String(fingerprint) !== String(this.fingerprint)) return false;
    if (
      progress.some(
        ({ partition, parent }) => parent !== (this.progressOf(partition)?.head ?? null),
      )
    )
      return false;
    const shared = learned && this.merged(learned, worker);
    if (learned && !shared) return false;

    if (isApproved === false) data.approved ??= await this.published();
    else delete data.approved;
    for (const sample of samples) await this.learnFrom(sample);
    data.tally = added(data.tally, tally);
    data.progress = [
      ...data.progress.filter(
        ({ partition }) => !progress.some((each) => each.partition === partition),
      ),
      ...progress,
    ];
    data.optimizers = optimizers ?? data.optimizers;
    data.firstPartitions ??= partitions;
    data.version++;
    if (shared) {
      // A rule has judged the model as it is, and format 1 published it so.
      const isAveraged = isApproved === undefined && partitions !== undefined;
      data.averaged = isAveraged ? this.averagedWith(shared.model, tally) : undefined;
      data.shared = shared;
      data.workers = [
        ...data.workers.filter(
          ([other, version]) => other !== worker && version > data.version - REMEMBERED,
        ),
        [worker, data.version],
      ];
    }
    if (isApproved) data.approved = await this.published();
    return true;
  }

  /** The number of what `published` gives. */
  get publishedVersion(): number | undefined {
    const { approved, shared, version } = this.data;
    return approved?.version ?? (shared ? version : undefined);
  }

  async published(): Promise<Published | undefined> {
    const { approved, shared, version } = this.data;
    return (
      approved ??
      (shared
        ? { version, model: this.data.averaged ?? shared.model, states: await this.states() }
        : undefined)
    );
  }

  async states(): Promise<(Uint8Array | null)[]> {
    return Promise.all(
      this.steps.map(async (step) => (step.snapshot ? encode(await step.snapshot()) : null)),
    );
  }

  async snapshot(): Promise<Uint8Array> {
    return encode([this.fingerprint, this.data, await this.states()]);
  }

  private async learnFrom([numRows, columns, outlook]: Sample): Promise<void> {
    const { data, steps } = this;
    if (!outlook && data.sampled === 0) await this.takeFirstRecipe();
    const labels = outlook && labelsOf(outlook, data.shared !== null);
    let batch = new Batch({ numRows, columns: new Map(columns), labels });
    for (const step of steps) {
      // The last step makes tensors, and would take the stand-ins for real labels.
      if (step === steps.at(-1)) batch = new Batch({ ...batch, labels: undefined });
      batch = await step.process(batch);
    }
    data.sampled += numRows;
  }

  /** A log that began in format 1 is folded as its writers did, and a state with no recipe number has the first. */
  private async takeFirstRecipe(): Promise<void> {
    for (const [i, step] of this.steps.entries())
      if (this.definitions[i].type === 'autoFeatures')
        await step.restore!({ ...((await step.snapshot!()) as object), recipe: undefined });
  }

  private averagedWith(model: NetworkModel, tally: RowCounts): NetworkModel | undefined {
    const before = this.data.averaged ?? this.data.shared?.model;
    const share = (new Map(tally).get('learned') ?? 0) / this.count('learned');
    const weight = Math.max(AVERAGE.weight, AVERAGE.youngFor * share);
    return before && weight < 1
      ? withChange(before, changeFrom(before, model), weight, model.classes)
      : undefined;
  }

  /** Workers that began from one model have each gone most of the way, so their changes are averaged and not added. */
  private merged(
    { since, model, task, classes }: NonNullable<Change['learned']>,
    worker: string,
  ): Shared<NetworkModel> | undefined {
    const { shared, workers } = this.data;
    if (!shared || since === undefined) return shared ? undefined : { model, task, classes };
    const all = mergedClasses(shared.classes, classes);
    const others = workers.filter(([other, version]) => other !== worker && version > since).length;
    return all === undefined
      ? undefined
      : {
          task,
          classes: all,
          model: withChange(shared.model, model, 1 / (1 + others), model.classes && all),
        };
  }
}
