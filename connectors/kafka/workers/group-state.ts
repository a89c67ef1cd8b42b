// The state that a group of trainers shares. It is a function of the log of changes alone, so all agree on it.
import { ResumeError } from '../../../src/errors.js';
import type { NetworkModel } from '../../../src/learners/network/model.js';
import type { Shared } from '../../../src/learning/trainer.js';
import type { Inheritance } from '../../../src/learning/trainer-state.js';
import { changeFrom, mergedClasses, withChange } from '../../../src/learners/network/merge.js';
import type { Lineage } from '../../../src/runtime/evolution.js';
import type { Fingerprint } from '../../../src/runtime/fingerprint.js';
import type { LabelCounts } from '../../../src/runtime/summary.js';
import { decode, encode } from '../../../src/store/codec.js';
import type { Snapshot } from '../../../src/store/snapshot.js';
import { type GroupEvolution, type GroupJob, hashOf, type Outline } from './group-job.js';
import type { GroupSteps, KeyChanges, Sample, StepStates } from './group-steps.js';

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

/** One round of one worker. It is taken whole or not at all. */
export interface Change {
  readonly fingerprint: Fingerprint;
  /** How often the job had evolved, if it had. */
  readonly generation?: number;
  /** With a group's first change. Format 1 has none. */
  readonly outline?: Outline;
  readonly worker: string;
  /** How many the input had when that worker started. Format 1 does not say. */
  readonly partitions?: number;
  /** Rows for the preprocessing to learn from. */
  readonly samples: readonly Sample[];
  readonly keys?: readonly KeyChanges[];
  /** It is taken only if each of these partitions is still at the state that it went on from. */
  readonly progress: readonly (PartitionProgress & { readonly parent: string | null })[];
  readonly tally: RowCounts;
  /** With `since`, the version that it began from, its weights are differences. Without, it is the first model. */
  readonly learned?: Shared<NetworkModel> & { readonly since?: number };
  /** Now and then, for workers that join. */
  readonly optimizers?: unknown[];
  /** Under a publish rule: whether that approved of the worker's model. */
  readonly isApproved?: boolean;
  /** After an evolution: set once the worker's model has done no worse than the version from before. */
  readonly succeeds?: boolean;
}

export type LogRecord = Change | { readonly evolution: GroupEvolution };

/** What a version is made of. `states` are those of the group's steps. */
export interface Published {
  readonly version: number;
  readonly model: NetworkModel;
  readonly states: StepStates;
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
  outline?: Outline;
  /** These are set once the job has evolved. Each partition keeps its states and tables under the lineage's owners. */
  lineage?: Lineage;
  inheritance?: Inheritance;
  formerJobs?: number[];
  evolvedAt?: number;
  /** The version from before an evolution, for as long as it serves. */
  predecessor?: Snapshot;
}

export class GroupState {
  /** Whether it has come through an evolution, rather than from a base that was written after it. */
  hasFoldedEvolution = false;
  /** Those of the job that the group runs. Until the log says, they are this worker's. */
  fingerprint!: Fingerprint;
  outline: Outline | undefined;
  steps!: GroupSteps;

  private constructor(
    readonly data: GroupData,
    private readonly job: GroupJob,
  ) {}

  /** From nothing, or from what `snapshot` gave. */
  static async open(job: GroupJob, stored?: Uint8Array): Promise<GroupState> {
    const empty: GroupData = {
      version: 0,
      sampled: 0,
      shared: null,
      optimizers: null,
      progress: [],
      tally: [],
      workers: [],
    };
    const [fingerprint, data, states] = stored
      ? decode<[Fingerprint, GroupData, StepStates]>(stored)
      : [job.fingerprint, empty, []];
    const state = new GroupState(data, job);
    if (stored) job.admit(fingerprint, state.generation);
    await state.become(fingerprint, data.outline, states);
    return state;
  }

  get generation(): number {
    return this.data.lineage?.generation ?? 0;
  }

  /** The rows that the present model has learned. */
  get modelRows(): number {
    return this.count('learned') - (this.data.inheritance?.learned ?? 0);
  }

  progressOf(partition: number): PartitionProgress | undefined {
    return this.data.progress.find((each) => each.partition === partition);
  }

  count(name: string): number {
    return new Map(this.data.tally).get(name) ?? 0;
  }

  /** Tells whether the change was taken. */
  async fold(record: LogRecord): Promise<boolean> {
    if ('evolution' in record) return this.evolve(record.evolution);
    const { data } = this;
    const { fingerprint, generation = 0, worker, partitions, progress, tally, learned } = record;
    if (data.version === 0) {
      this.job.admit(fingerprint, 0);
      await this.become(fingerprint, record.outline);
    }
    if (generation !== this.generation || String(fingerprint) !== String(this.fingerprint))
      return false;
    if (
      progress.some(
        ({ partition, parent }) => parent !== (this.progressOf(partition)?.head ?? null),
      )
    )
      return false;
    const shared = learned && this.merged(learned, worker);
    if (learned && !shared) return false;

    const { isApproved } = record;
    if (isApproved === false && !data.predecessor) data.approved ??= await this.published();
    else delete data.approved;
    for (const sample of record.samples) await this.learnFrom(sample);
    for (const [place, changes] of record.keys ?? [])
      if (this.outline) this.steps.at(place).keyed!.merge(changes);
    data.tally = added(data.tally, tally);
    data.progress = [
      ...data.progress.filter(
        ({ partition }) => !progress.some((each) => each.partition === partition),
      ),
      ...progress,
    ];
    data.optimizers = record.optimizers ?? data.optimizers;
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
    const takesOver = shared && record.succeeds && data.predecessor;
    if (takesOver) data.predecessor = data.averaged = undefined;
    if (takesOver ? isApproved !== undefined : isApproved && !data.predecessor)
      data.approved = await this.published();
    return true;
  }

  /** The number of the version that serves. */
  get publishedVersion(): number | undefined {
    const { predecessor, approved, shared, version } = this.data;
    return (predecessor ?? approved)?.version ?? (shared ? version : undefined);
  }

  /** The version that serves, if there is one. */
  async serving(): Promise<Snapshot | undefined> {
    const published = this.data.predecessor ? undefined : await this.published();
    if (!published) return this.data.predecessor;
    const { steps, first } = this.outline!;
    return {
      version: published.version,
      steps: steps.map((step, i) => ({ ...step, state: published.states[i - first] ?? null })),
      model: encode(published.model),
    };
  }

  private async published(): Promise<Published | undefined> {
    const { approved, shared, version } = this.data;
    return (
      approved ??
      (shared
        ? { version, model: this.data.averaged ?? shared.model, states: await this.steps.states() }
        : undefined)
    );
  }

  async snapshot(): Promise<Uint8Array> {
    return encode([this.fingerprint, this.data, await this.steps.states()]);
  }

  private async become(
    fingerprint: Fingerprint,
    outline: Outline | undefined,
    states?: StepStates,
  ): Promise<void> {
    await this.steps?.close();
    this.fingerprint = fingerprint;
    this.data.outline = outline;
    this.outline = this.job.outlineOf(fingerprint, outline);
    this.steps = await this.job.openSteps(fingerprint, this.outline, states);
  }

  private async evolve(evolution: GroupEvolution): Promise<boolean> {
    const { data, job } = this;
    const { fingerprint, lineage, inherits, inheritance } = evolution;
    if (lineage.generation !== this.generation + 1 || evolution.hadModel !== (data.shared !== null))
      return false;
    job.admit(fingerprint, lineage.generation);
    const states = await this.steps.states();
    if (inherits.some((place) => place >= 0 && !states[place]))
      throw new ResumeError(
        `The group ${job.setup.group} has just evolved, from a job whose code this worker lacks. Start the worker that evolved it again first.`,
      );
    if (inheritance) {
      data.predecessor = inheritance.succession ? await this.serving() : undefined;
      const isAnew = inheritance.modelSince === lineage.generation;
      data.inheritance = { ...inheritance, ...(isAnew && { learned: this.count('learned') }) };
      data.approved = undefined;
      if (isAnew) Object.assign(data, { shared: null, averaged: undefined, optimizers: null });
      data.sampled = 0;
    }
    if (!evolution.keepsTickets) {
      const waiting = data.progress.reduce((sum, { pending }) => sum + pending, 0);
      data.tally = added(data.tally, [['unlabeled', waiting]]);
      data.progress = data.progress.map((each) => ({ ...each, pending: 0 }));
    }
    data.formerJobs = [...(data.formerJobs ?? []), hashOf(this.fingerprint)];
    data.lineage = lineage;
    data.evolvedAt = ++data.version;
    const kept = inherits.map((place) => states[place] ?? null);
    await this.become(fingerprint, evolution.outline, kept);
    return (this.hasFoldedEvolution = true);
  }

  private async learnFrom(sample: Sample): Promise<void> {
    const { data, steps } = this;
    const [rows, , labelStates] = sample;
    if (!labelStates && data.sampled === 0) await steps.takeFirstRecipe();
    await steps.learnFrom(sample, data.shared !== null);
    data.sampled += rows;
  }

  private averagedWith(model: NetworkModel, tally: RowCounts): NetworkModel | undefined {
    const before = this.data.averaged ?? this.data.shared?.model;
    const share = (new Map(tally).get('learned') ?? 0) / this.modelRows;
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
