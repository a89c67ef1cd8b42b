// The flags that give columns their parts, which `learn` and `inspect` share.
import { FILE_FORMATS, type Format, formatOfPath } from '../../connectors/formats/registry.js';
import type { TypingOptions } from '../../connectors/formats/schema.js';
import type { DelayColumn } from '../../operators/label/due-times.js';
import type { TimeUnit } from '../../src/batch/event-time.js';

export interface ColumnFlags {
  readonly label?: string;
  readonly features?: string[];
  readonly ignore?: string[];
  readonly id?: string;
  readonly weight?: string;
  readonly time?: string;
  readonly timeUnit?: TimeUnit;
  readonly labelTime?: string;
  readonly labelDelay?: string;
  readonly metadata?: readonly string[];
  readonly format?: string;
}

/** Tells a source which columns the flags name, which settles some of its guesses. */
export function namesGiven(
  flags: ColumnFlags,
): Pick<TypingOptions, 'namedColumns' | 'timeColumns'> {
  const { label, features = [], ignore = [], id, weight, time, labelTime, timeUnit } = flags;
  const times = [time, labelTime].filter((name) => name !== undefined);
  const delay = delayOf(flags.labelDelay);
  const delayColumn = typeof delay === 'object' ? delay.column : undefined;
  const others = [label, id, weight, delayColumn].filter((name) => name !== undefined);
  return {
    namedColumns: [...others, ...features, ...ignore, ...times],
    timeColumns: (timeUnit ?? 'date') === 'date' ? times : [],
  };
}

/** The flags, with the parts that the source's format gives to some of its columns. */
export function withFormatRoles<Flags extends ColumnFlags>(source: string, flags: Flags): Flags {
  const format = flags.format ?? formatOfPath(source);
  const roles = format && format in FILE_FORMATS ? FILE_FORMATS[format as Format].roles : undefined;
  if (!roles) return flags;
  const ignore = [...(flags.ignore ?? []), roles.tag].filter(
    (name) => !flags.features?.includes(name),
  );
  return { ...flags, weight: flags.weight ?? roles.weight, ignore };
}

/** The columns that are no features. */
export function ignoredBy({
  features,
  ignore = [],
  metadata = [],
  id,
  weight,
}: ColumnFlags): string[] | undefined {
  const parts = features ? [] : metadata.map((part) => `_${part}`);
  const ignored = new Set([
    ...ignore,
    ...parts,
    ...[id, weight].filter((name) => name !== undefined),
  ]);
  return ignored.size > 0 ? [...ignored].sort() : undefined;
}

/** What begins like a number is a duration. Anything else is a column, perhaps with a unit: `wait:m`. */
export function delayOf(text: string | undefined): string | DelayColumn | undefined {
  if (text === undefined || /^\s*([-+.\d]|$)/.test(text)) return text;
  const [, column = text, unit] = /^(.+):(ms|s|m|h|d)$/.exec(text) ?? [];
  return { column, unit: unit as DelayColumn['unit'] };
}
