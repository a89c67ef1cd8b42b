import { Batch } from '../src/batch/batch.js';
import type { Column } from '../src/batch/column.js';
import type { TimeUnit } from '../src/batch/event-time.js';
import { columnNamed, withoutNamed } from '../src/batch/find.js';
import { UsageError } from '../src/errors.js';
import { LabelWatch } from '../src/learning/label-watch.js';
import type { Logger } from '../src/log.js';
import { operator, type Step } from '../src/runtime/graph.js';
import type { Operator } from '../src/runtime/operator.js';
import { wholeNumber } from '../src/util/check.js';
import { type Duration, milliseconds } from '../src/util/duration.js';
import { aName, checkOptions, oneOf, required } from '../src/util/options.js';
import type { RowFunction } from './features/shared/row-view.js';
import { Delay, type DelayState } from './label/delay.js';
import type { DelayColumn, DueRule } from './label/due-times.js';

/** What `label` takes. */
export interface LabelOptions {
  /** The column of event times: dates, or numbers since 1970. */
  readonly time?: string;
  /**
   * Reveals each label at the first row whose time is at least this long after its own row's. A
   * column is taken out of the rows. A function sees the label too, and may return a `Date`.
   */
  readonly delay?: Duration | DelayColumn | RowFunction<Duration | Date | null>;
  /** In place of `delay`, the column of the times at which labels became known. It is taken out of the rows. */
  readonly labelTime?: string;
  /** The unit of a numeric `time`. By default it is told from the size of the first one, and logged. */
  readonly timeUnit?: TimeUnit;
  /** While this many labels are waiting, further rows are not learned. Default 1,000,000. */
  readonly maxWaiting?: number;
}

/**
 * Takes a column out of the rows and makes it their label, so that no feature can be made of it.
 * `train` learns it, and `aggregate` may use it, from the moment it is revealed.
 *
 * @example
 * rows.pipe(label('late', { time: 'date', delay: '2h' }))
 * rows.pipe(label('fraud', { time: 'date', delay: (row) => (row.fraud ? '3d' : '30d') }))
 */
export function label(column: string, options: LabelOptions = {}): Step {
  checkOptions('label', options, {
    time: true,
    delay: true,
    labelTime: true,
    timeUnit: true,
    maxWaiting: true,
  });
  const { time, labelTime, timeUnit, maxWaiting = 1_000_000 } = options;
  const rule = ruleOf(options);
  if (rule !== undefined && time === undefined) {
    throw new UsageError(
      'A label delay is measured in event time. Name the time column too: --time COLUMN.',
    );
  }
  wholeNumber(maxWaiting, 'label: maxWaiting');
  const when = labelTime === undefined ? { delay: rule } : { labelTime };
  return operator<LabelState>({
    type: 'label',
    options: rule === undefined ? { column } : { column, time, ...when, timeUnit },
    trainingOnly: true,
    labels: true,
    // Labels that wait keep the times that they were given.
    inherits: (before: { column: string; time?: string; timeUnit?: TimeUnit }) =>
      before.column === column &&
      (before.time === undefined ||
        (rule !== undefined && before.time === time && before.timeUnit === timeUnit)),
    create: (context) =>
      new Labelling(
        column,
        rule === undefined
          ? undefined
          : new Delay({ time: time!, rule, timeUnit, maxWaiting }, context),
        context.log,
      ),
  });
}

function ruleOf({ delay, labelTime }: LabelOptions): DueRule | undefined {
  if (labelTime !== undefined) {
    if (delay === undefined) return { labelTime };
    throw new UsageError(
      'A delay and a label time both say when a label is known. Give --label-delay or --label-time.',
    );
  }
  if (delay === undefined || typeof delay === 'function') return delay;
  if (typeof delay !== 'object') return milliseconds(delay, 'The label delay');
  checkOptions('The label delay', delay, {
    column: required(aName),
    unit: oneOf(['ms', 's', 'm', 'h', 'd']),
  });
  return { column: delay.column, unit: delay.unit };
}

interface LabelState {
  readonly seen: boolean;
  readonly delay: DelayState | null;
}

class Labelling implements Operator<LabelState> {
  private readonly watch: LabelWatch;

  constructor(
    private readonly name: string,
    private readonly delay: Delay | undefined,
    log: Logger,
  ) {
    this.watch = new LabelWatch(name, log);
  }

  process(input: Batch): Batch {
    const { name, delay, watch } = this;
    if (!watch.seen) watch.observe(input, columnNamed(input, name) !== undefined);
    const { batch, late } = delay?.hold(input, this.labelsIn) ?? { batch: input };
    const hidden = delay?.leaksIn(batch) ?? [];
    const labels = {
      name,
      values: this.labelsIn(batch),
      late,
      ...(hidden.length > 0 && { hidden }),
    };
    return new Batch({ ...withoutNamed(batch, [name, ...hidden]), labels });
  }

  mayFail(): boolean {
    return this.watch.isWaiting;
  }

  end(): void {
    this.watch.end();
  }

  snapshot(): LabelState {
    return { seen: this.watch.seen, delay: this.delay?.snapshot() ?? null };
  }

  restore({ seen, delay }: LabelState): void {
    this.watch.seen = seen;
    if (delay) this.delay!.restore(delay);
  }

  private readonly labelsIn = (batch: Batch): Column =>
    columnNamed(batch, this.name) ?? {
      kind: 'number',
      values: new Float64Array(batch.numRows).fill(NaN),
    };
}
