import { isDeepStrictEqual } from 'node:util';
import { type Notation, notationOf, type Reading } from '../../src/batch/reading.js';
import { ResumeError } from '../../src/errors.js';
import type { Logger } from '../../src/log.js';
import type { LearnedType } from '../../src/runtime/roles.js';
import { MissingValues } from '../../src/batch/missing.js';
import type { DateOrder } from './time.js';

export const COLUMN_TYPES = ['number', 'text', 'time', 'boolean'] as const;
export type ColumnType = (typeof COLUMN_TYPES)[number];

export interface TypingOptions {
  /** Types for the named columns, in place of those that their values suggest. */
  readonly types?: Readonly<Record<string, ColumnType>>;
  /** How to read dates such as 01/02/2001. By default the leading records must show it. */
  readonly dateOrder?: DateOrder;
  /** The spellings of a missing value, in place of the defaults. They apply to text too. */
  readonly missing?: readonly string[];
  /** Every column that the job's options name, where those are known. @internal */
  readonly namedColumns?: readonly string[];
  /** Those of them that are named as a time, in which numbers may be dates. @internal */
  readonly timeColumns?: readonly string[];
  /** The columns of the model that will score the rows. `types` overrules them. @internal */
  readonly learnedTypes?: readonly (readonly [name: string, type: LearnedType])[];
  /** How that model's own rows were read. It settles what these leave open. @internal */
  readonly learnedReading?: Reading;
}

export const TYPING = Symbol('typing');

/** A source that shows how it was told to read values. */
export interface TypedSource {
  readonly [TYPING]: TypingOptions;
}

export interface Field extends Notation {
  /** `unknown` until the column has had a value. After that it never changes. */
  readonly type: ColumnType | 'object' | 'unknown';
  /** Set for times that are written as 20240131, or as a spreadsheet's serial days. */
  readonly numericDates?: true;
  /** Set for text such as EU and US, among which `NA` is a value. */
  readonly shortCodes?: true;
  /** Set where the file's header gave the type, and has its own way to mark missing values. */
  readonly declared?: true;
  /** The places inside objects at which strings are numbers. */
  readonly paths?: readonly Field[];
}

/** The edition of the rules for reading. A stream keeps the one that it began with. */
const RULES = 2;

/** Plain data that belongs in a source's position. */
export interface SchemaState {
  readonly fields: readonly Field[];
  /** One more than the highest libsvm index so far. */
  readonly sparseSize: number;
  /** Absent for the rules of the first release. */
  readonly rules?: number;
  readonly missing?: readonly string[];
  readonly index?: readonly string[];
}

/** The columns that a stream has had so far, in order of appearance, and their types. */
export class Schema {
  readonly dateOrder: DateOrder | undefined;
  readonly missing: MissingValues;
  /** Whether the stream began under the first release, and so goes on without later guesses. */
  readonly isFirstRelease: boolean;
  /** Whether all the columns that the job names are known, as they are on the command line. */
  readonly knowsNames: boolean;
  /** See `Reading.rawDurations`. */
  readonly rawDurations: boolean;
  sparseSize: number;
  /** In lower case, as are `times`. */
  private readonly named: ReadonlySet<string>;
  private readonly times: ReadonlySet<string>;
  private readonly told: ReadonlyMap<string, ColumnType>;
  private readonly learned: ReadonlyMap<string, LearnedType>;
  /** In lower case. Any cell can be read as text, so that may go by a name in another case. */
  private readonly learnedAsText: ReadonlySet<string>;
  private readonly byName = new Map<string, Field>();
  /** Shared by snapshots until a field changes. */
  private list: readonly Field[] | undefined;
  private notations: readonly Notation[] | undefined;
  private index: readonly string[] | undefined;
  private readonly learnedReading: Reading | undefined;

  constructor(
    options: TypingOptions,
    readonly log: Logger,
    state?: SchemaState,
  ) {
    this.dateOrder = options.dateOrder;
    this.told = new Map(Object.entries(options.types ?? {}));
    this.learned = new Map(options.learnedTypes);
    this.learnedAsText = new Set(
      options.learnedTypes?.flatMap(([name, type]) => (type === 'text' ? name.toLowerCase() : [])),
    );
    const lowered = (names: readonly string[] = []): Set<string> =>
      new Set(names.map((name) => name.toLowerCase()));
    this.named = lowered([
      ...(options.namedColumns ?? []),
      ...this.told.keys(),
      ...this.learned.keys(),
    ]);
    this.times = lowered(options.timeColumns);
    this.knowsNames = options.namedColumns !== undefined;
    this.isFirstRelease = state !== undefined && state.rules === undefined;
    this.learnedReading = options.learnedReading;
    this.rawDurations = this.isFirstRelease || this.learnedReading?.rawDurations === true;
    const missing = missingOf(options, state) ?? this.learnedReading?.missing;
    this.missing = new MissingValues(missing, !this.isFirstRelease);
    this.index = state?.index;
    this.sparseSize = state?.sparseSize ?? 0;
    for (const field of state?.fields ?? []) this.restore(field);
  }

  get fields(): readonly Field[] {
    return (this.list ??= [...this.byName.values()]);
  }

  /** For a batch's origin. */
  get reading(): Reading | undefined {
    const notations = (this.notations ??= this.fields
      .flatMap((field) => [field, ...(field.paths ?? [])])
      .filter(({ unit, decimal, dateOrder }) => unit ?? decimal ?? dateOrder));
    const { told } = this.missing;
    const { index, rawDurations } = this;
    if (!told && !index && !rawDurations && notations.length === 0) return undefined;
    return {
      notations,
      ...(rawDurations && { rawDurations }),
      ...(told && { missing: told }),
      ...(index && { index }),
    };
  }

  learnedNotation(name: string): Notation | undefined {
    return notationOf(this.learnedReading, name);
  }

  /** Notes that a column only numbers the rows, and tells whether that is news. */
  addIndex(name: string): boolean {
    if (this.index?.includes(name)) return false;
    this.index = [...(this.index ?? []), name];
    return true;
  }

  get size(): number {
    return this.byName.size;
  }

  has(name: string): boolean {
    return this.byName.has(name);
  }

  /** Whether the column has its type for good, and not only one that it would start as. */
  isTyped(name: string): boolean {
    return (this.byName.get(name)?.type ?? 'unknown') !== 'unknown';
  }

  /** Whether an option names the column. */
  isNamed(name: string): boolean {
    return this.named.has(name.toLowerCase());
  }

  /** Whether an option names a path into the column. */
  isNamedWithin(column: string): boolean {
    const start = `${column}.`.toLowerCase();
    return [...this.named].some((name) => name.startsWith(start));
  }

  isTimeColumn(name: string): boolean {
    return this.times.has(name.toLowerCase());
  }

  isTold(name: string): boolean {
    return this.told.has(name);
  }

  isLearned(name: string): boolean {
    return this.learned.has(name);
  }

  /** The named field, or what it would start as. Only `set` adds one. */
  get(name: string): Field {
    const known = this.byName.get(name);
    if (known && known.type !== 'unknown') return known;
    const type = this.told.get(name) ?? this.learnedTypeOf(name);
    const { dateOrder } = this;
    return type === 'time' && dateOrder ? { name, type, dateOrder } : { name, type };
  }

  set(field: Field): void {
    const known = this.byName.get(field.name);
    if (known === field || isDeepStrictEqual(known, field)) return;
    this.byName.set(field.name, field);
    this.list = this.notations = undefined;
  }

  /** The columns that were given a type but have not been seen. */
  unseen(): string[] {
    const holders = this.fields.filter(({ type }) => type === 'object');
    const paths = holders.flatMap(({ name }) => this.toldWithin(name).map(([path]) => path));
    return [...this.told.keys()].filter((name) => !this.has(name) && !paths.includes(name));
  }

  /** The types that were given for paths into a column. */
  toldWithin(column: string): [path: string, type: ColumnType][] {
    const start = `${column}.`.toLowerCase();
    return [...this.told].filter(
      ([name]) => name.toLowerCase().startsWith(start) && !this.has(name),
    );
  }

  snapshot(): SchemaState {
    const { told } = this.missing;
    return {
      fields: this.fields,
      sparseSize: this.sparseSize,
      ...(!this.isFirstRelease && { rules: RULES }),
      ...(told && { missing: told }),
      ...(this.index && { index: this.index }),
    };
  }

  private learnedTypeOf(name: string): Field['type'] {
    const type = this.learned.get(name);
    if (type === 'text' || type === 'number') return type;
    return !type && this.learnedAsText.has(name.toLowerCase()) ? 'text' : 'unknown';
  }

  private restore(field: Field): void {
    const refuse = (was: string, option: string, now: string): never => {
      throw new ResumeError(
        `Column "${field.name}" has been read as ${was}, but ${option} now says ${now}. Leave that out to go on, or use a new store to start again.`,
      );
    };
    for (const path of field.paths ?? []) {
      const now = this.told.get(path.name) ?? path.type;
      if (now !== path.type) refuse(`${path.type} at ${path.name}`, '--types', now);
    }
    const type = this.told.get(field.name) ?? field.type;
    if (field.type !== 'unknown' && type !== field.type) refuse(field.type, '--types', type);
    const dateOrder = field.type === 'time' ? (this.dateOrder ?? field.dateOrder) : undefined;
    if (field.dateOrder && dateOrder && dateOrder !== field.dateOrder) {
      refuse(field.dateOrder, '--date-order', dateOrder);
    }
    this.set(dateOrder ? { ...field, dateOrder } : field);
  }
}

/** A stream keeps the spellings that it was once given. */
function missingOf({ missing }: TypingOptions, state?: SchemaState): readonly string[] | undefined {
  const earlier = state?.missing;
  if (!missing || !earlier || isDeepStrictEqual(new Set(missing), new Set(earlier)))
    return missing ?? earlier;
  throw new ResumeError(
    `The rows so far were read with --missing ${JSON.stringify(earlier.join())}, not ${JSON.stringify(missing.join())}. Leave the option out to go on, or use a new store to start again.`,
  );
}
