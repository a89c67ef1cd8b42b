import { ResumeError } from '../../src/errors.js';
import type { Logger } from '../../src/log.js';
import type { LearnedType } from '../../src/runtime/roles.js';
import type { DateOrder } from './time.js';

export const COLUMN_TYPES = ['number', 'text', 'time', 'boolean'] as const;
export type ColumnType = (typeof COLUMN_TYPES)[number];

export interface TypingOptions {
  /** Types for the named columns, in place of those that their values suggest. */
  readonly types?: Readonly<Record<string, ColumnType>>;
  /** How to read dates such as 01/02/2001. By default the leading records must show it. */
  readonly dateOrder?: DateOrder;
  /** The columns of the model that will score the rows. `types` overrules them. @internal */
  readonly learnedTypes?: readonly (readonly [name: string, type: LearnedType])[];
}

export const TYPING = Symbol('typing');

/** A source that shows how it was told to read values. */
export interface TypedSource {
  readonly [TYPING]: TypingOptions;
}

export interface Field {
  readonly name: string;
  /** `unknown` until the column has had a value. After that it never changes. */
  readonly type: ColumnType | 'object' | 'unknown';
  readonly dateOrder?: DateOrder;
}

/** Plain data that belongs in a source's position. */
export interface SchemaState {
  readonly fields: readonly Field[];
  /** One more than the highest libsvm index so far. */
  readonly sparseSize: number;
}

/** The columns that a stream has had so far, in order of appearance, and their types. */
export class Schema {
  readonly dateOrder: DateOrder | undefined;
  sparseSize: number;
  private readonly told: ReadonlyMap<string, ColumnType>;
  private readonly learned: ReadonlyMap<string, LearnedType>;
  /** In lower case. Any cell can be read as text, so that may go by a name in another case. */
  private readonly learnedAsText: ReadonlySet<string>;
  private readonly byName = new Map<string, Field>();
  /** Shared by snapshots until a field changes. */
  private list: readonly Field[] | undefined;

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
    this.sparseSize = state?.sparseSize ?? 0;
    for (const field of state?.fields ?? []) this.restore(field);
  }

  get fields(): readonly Field[] {
    return (this.list ??= [...this.byName.values()]);
  }

  get size(): number {
    return this.byName.size;
  }

  has(name: string): boolean {
    return this.byName.has(name);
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
    if (known?.type === field.type && known.dateOrder === field.dateOrder) return;
    this.byName.set(field.name, field);
    this.list = undefined;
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
    return { fields: this.fields, sparseSize: this.sparseSize };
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
    const type = this.told.get(field.name) ?? field.type;
    if (field.type !== 'unknown' && type !== field.type) refuse(field.type, '--types', type);
    const dateOrder = field.type === 'time' ? (this.dateOrder ?? field.dateOrder) : undefined;
    if (field.dateOrder && dateOrder && dateOrder !== field.dateOrder) {
      refuse(field.dateOrder, '--date-order', dateOrder);
    }
    this.set(dateOrder ? { ...field, dateOrder } : field);
  }
}
