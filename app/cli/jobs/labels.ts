import { joinLabels } from '../../../operators/join-labels.js';
import { label } from '../../../operators/label.js';
import { UsageError } from '../../../src/errors.js';
import type { Step } from '../../../src/runtime/graph.js';
import { isEndless, sourceAt } from '../../addresses.js';
import { delayOf } from '../column-flags.js';
import type { LearnFlags } from '../learn.js';

/** The step that gives rows their labels: from a column of their own, or from a second source. */
export function labelsFor(flags: LearnFlags & { source: string; label: string }): Step {
  const { labels, id, time, timeUnit, maxWaiting, labelTime, defaultLabel } = flags;
  if (labels === undefined) {
    const delay = delayOf(flags.labelDelay);
    if (flags.labelWindow === undefined && defaultLabel === undefined)
      return label(flags.label, { time, delay, labelTime, timeUnit, maxWaiting });
    throw new UsageError(
      '--label-window and --default-label are for labels on their own stream. Name it with --labels.',
    );
  }
  if (id === undefined)
    throw new UsageError(
      '--labels needs the column that pairs labels with rows. Give --id COLUMN.',
    );
  if (flags.labelDelay !== undefined)
    throw new UsageError(
      '--label-delay is for labels that come with their rows. With --labels, give --label-window.',
    );
  if (labels === '-' && flags.source === '-')
    throw new UsageError(
      'Rows and labels cannot both come from standard input. Put one in a file.',
    );
  // The labels may be in another format than the rows, and --limit counts rows alone.
  const types = Object.entries(flags.types ?? {}).filter(([name]) =>
    [id, flags.label, labelTime ?? time].includes(name),
  );
  const from = sourceAt(labels, {
    ...flags,
    ...{ format: undefined, limit: undefined, types: Object.fromEntries(types) },
    follow: flags.follow ?? (isEndless(flags.source, flags) || undefined),
    group: flags.group && `${flags.group}-labels`,
  });
  const window = flags.labelWindow;
  return joinLabels(flags.label, {
    from,
    id,
    window,
    defaultLabel,
    time,
    labelTime,
    timeUnit,
    maxWaiting,
  });
}
