import { join } from 'node:path';
import { oneOf } from '../../util/check.js';
import { checkTrigger, type Trigger } from '../triggers.js';
import { readScalars, type Scalar } from './event-file.js';

const TAGS = ['Loss', 'LearningRate', 'Throughput', 'Parameters'] as const;
export type TrainTag = (typeof TAGS)[number];

abstract class SummaryFolder {
  /** Where its event files are. Point TensorBoard at `logDir`. */
  readonly folder: string;

  constructor(logDir: string, appName: string, kind: string) {
    this.folder = join(logDir, appName, kind);
  }

  /** `[step, value, seconds since 1970]` for each time that a tag was written. */
  readScalar(tag: string): Scalar[] {
    return readScalars(this.folder, tag);
  }
}

/** Records `Loss`, `LearningRate` and `Throughput` at every step, for TensorBoard. */
export class TrainSummary extends SummaryFolder {
  private readonly triggers = new Map<TrainTag, Trigger>([['Parameters', () => false]]);

  constructor(logDir: string, appName: string) {
    super(logDir, appName, 'train');
  }

  /** Records a tag only when the trigger fires. `Parameters` adds a histogram of each weight. */
  setSummaryTrigger(tag: TrainTag, trigger: Trigger): this {
    this.triggers.set(oneOf(tag, TAGS, 'The tag'), checkTrigger(trigger));
    return this;
  }

  getSummaryTrigger(tag: TrainTag): Trigger {
    return this.triggers.get(tag) ?? (() => true);
  }
}

/** Records each validation method's result, under its name. */
export class ValidationSummary extends SummaryFolder {
  constructor(logDir: string, appName: string) {
    super(logDir, appName, 'validation');
  }
}
