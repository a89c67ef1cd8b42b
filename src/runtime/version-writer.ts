import type { Report } from '../stats/report.js';
import type { Models } from '../store/models.js';
import { digestOf, type Snapshot, type VersionInfo } from '../store/snapshot.js';
import type { OperatorNode } from './graph.js';
import type { OperatorDefinition } from './operator.js';
import type { Plan, PlannedStep } from './plan.js';
import { preprocessingAmong } from './registry.js';

/** The versions of one model: what each holds, which is the latest, and whether the store has it. */
export class VersionWriter {
  protected latest?: {
    snapshot: Snapshot;
    report: Report & Pick<VersionInfo, 'job'>;
    createdAt: number;
    digest?: string;
  };
  protected saved?: VersionInfo;
  protected readonly preprocessing: readonly PlannedStep[];

  constructor(
    readonly name: string,
    plan: Plan,
    protected readonly models: Models,
    private readonly keep: number,
  ) {
    this.preprocessing = plan.preprocessing(name);
    this.saved = models.newest(name);
  }

  get version(): number | undefined {
    return this.latest?.snapshot.version;
  }

  get snapshot(): Snapshot | undefined {
    return this.latest?.snapshot;
  }

  get createdAt(): number | undefined {
    return this.latest?.createdAt;
  }

  get digest(): string | undefined {
    return this.latest && (this.latest.digest ??= digestOf(this.latest.snapshot));
  }

  /** Whether the store lacks the latest version. */
  get unsaved(): boolean {
    return this.latest !== undefined && this.latest.snapshot.version !== this.saved?.version;
  }

  /** Call within a transaction. */
  save(): void {
    if (!this.latest || !this.unsaved) return;
    const { snapshot, report, createdAt } = this.latest;
    const about = { ...report, digest: this.digest, createdAt };
    this.saved = this.models.add(this.name, snapshot, about, this.keep);
  }

  /** Whether the job has the code for a version's preprocessing. */
  canRun(snapshot: Snapshot): boolean {
    return this.stepsOf(snapshot) !== undefined;
  }

  /** The first operator of the preprocessing. An earlier job's version is compared on the rows that enter it. */
  get entrance(): OperatorNode {
    return this.preprocessing.find(({ node }) => node)!.node!;
  }

  /** A version's steps, for the rows at the `entrance`. Undefined if the job lacks the code. */
  stepsOf({ steps }: Snapshot): OperatorDefinition[] | undefined {
    return preprocessingAmong(
      steps,
      this.preprocessing.map(({ definition }) => definition),
      this.preprocessing.findIndex(({ node }) => node),
    );
  }
}
