import type { TextColumn } from '../../../src/batch/column.js';
import { SENTINEL } from '../../../src/stats/scales.js';
import { Calendar, circle, PERIODS } from '../shared/calendar.js';
import { hashNumber, hashText } from '../shared/hash.js';
import { storedKey } from '../shared/vocabulary.js';
import type { Draft } from './draft.js';
import { type Encoding, ENCODINGS } from './encodings.js';
import { FieldWriter, type Writing } from './field-writer.js';
import { KEY_KINDS, keyOf, type LabelEncoder } from './label-encoder.js';
import { UNSEEN } from './slots.js';

const DAY = circle(24 * 60);
const WEEK = circle(PERIODS.dayOfWeek);
const YEAR = circle(PERIODS.dayOfYear);
export const TIME_FEATURES = ['daySin', 'dayCos', 'weekSin', 'weekCos', 'yearSin', 'yearCos'];
/** Beyond every key, and every id. */
const NO_KEY = 2 ** 31 - 1;
const UNREAD = 2 ** 31 - 1;

interface Clock {
  readonly calendar: Calendar;
  readonly ids: Int32Array;
}

/** A text's id in a draft, and its hash if it is a category. */
interface TextEntry {
  readonly id: number;
  readonly hash: number | undefined;
}

/** By column and path: the categories that have been found to have a slot, which never changes. */
export type CategoryCache = Map<string, Map<string, TextEntry>>;

/** What the fields of one batch share. */
export interface Pass extends Writing {
  readonly draft: Draft;
  readonly categories: CategoryCache;
  /** Absent where no features are made of labels. */
  readonly labels: LabelEncoder | undefined;
  /** Whether the batch is one run of the gate's, and so a column can be scaled whole. */
  readonly isOneRun: boolean;
}

/**
 * Puts the values of one column, or of one path inside it, into the draft of a batch. A method for a
 * whole column gives just what the one for a value would, since a batch with mixed types has an object
 * column where another cut has a typed one.
 */
export class Field {
  readonly writer: FieldWriter;
  /** Names it among the sources of label means. */
  readonly sourceId: number;
  private readonly draft: Draft;
  /** What the ids of its keys count from, and the entries that each takes: 0 if its values are not keys. */
  private readonly keyId: number;
  private readonly keyRoom: number;
  private numberId?: number;
  private booleanId?: number;
  private clock?: Clock;
  private readonly elementIds: (number | undefined)[] = [];
  private readonly place: string;
  private categories?: Map<string, TextEntry>;
  private children?: Map<string, Field>;

  constructor(
    readonly pass: Pass,
    readonly column: string,
    private readonly path = '',
  ) {
    this.writer = new FieldWriter(pass, column, path);
    this.sourceId = hashText(path, hashText(column)) >> 1;
    this.draft = pass.draft;
    this.place = `${column.length}:${column}${path}`;
    this.categories = pass.categories.get(this.place);
    const keyId = pass.labels?.enrol(this);
    this.keyId = keyId ?? UNSEEN;
    this.keyRoom = keyId === undefined ? 0 : pass.labels!.keyRoom;
  }

  get isKeyed(): boolean {
    return this.keyRoom > 0;
  }

  child(key: string): Field {
    this.children ??= new Map();
    let child = this.children.get(key);
    if (!child) {
      child = new Field(this.pass, this.column, this.path + JSON.stringify(key));
      this.children.set(key, child);
    }
    return child;
  }

  /** A number may be a code, such as an hour or a postcode, as well as a quantity. So it is also a key. */
  number(value: number): void {
    if (!Number.isFinite(value)) return;
    this.draft.add((this.numberId ??= this.scaledId(ENCODINGS.number, '')), value);
    this.key(kindOf(value), keyOf(this.sourceId, hashNumber(value)));
  }

  /** A column that has its slot is scaled whole. */
  numbers(numbers: Float64Array): void {
    const { draft, sourceId, keyId, keyRoom } = this;
    const { slots, gate, isOneRun } = this.pass;
    const slot = slots.find(this.column, this.path + ENCODINGS.number.tag);
    const isWhole = slot !== UNSEEN && isOneRun && gate.timing !== 'later';
    const scaled = isWhole ? slots.scaleAll(slot, numbers, gate.timing === 'now') : undefined;
    const id = scaled ? slot : this.scaledId(ENCODINGS.number, '');
    const flag = draft.defer(() => this.writer.sentinel(slot));
    const given = scaled ?? numbers;
    const { ids, values, offsets, cells } = draft.reserve(numbers.length * (1 + keyRoom));
    for (let row = 0, at = draft.length; row < numbers.length; offsets[cells + ++row] = at) {
      const value = numbers[row];
      if (!Number.isFinite(value)) continue;
      ids[at] = given[row] === SENTINEL ? flag : id;
      values[at++] = given[row];
      if (keyRoom === 0) continue;
      ids[at] = keyId + kindOf(value);
      values[at] = keyOf(sourceId, hashNumber(value));
      at += keyRoom;
    }
    draft.endColumn();
  }

  boolean(value: number): void {
    if (Number.isNaN(value)) return;
    this.draft.add((this.booleanId ??= this.idOf(ENCODINGS.boolean, '')), value === 0 ? -1 : 1);
  }

  time(value: number): void {
    const { draft } = this;
    const { ids, values, length } = draft.reserve(TIME_FEATURES.length);
    draft.length = putTime((this.clock ??= this.newClock()), value, ids, values, length);
  }

  times(times: Float64Array): void {
    const { draft } = this;
    const clock = this.newClock();
    const { ids, values, offsets, cells } = draft.reserve(times.length * TIME_FEATURES.length);
    for (let row = 0, at = draft.length; row < times.length; offsets[cells + ++row] = at)
      at = putTime(clock, times[row], ids, values, at);
    draft.endColumn();
  }

  element(index: number, value: number): void {
    if (!Number.isFinite(value)) return;
    this.draft.add(
      (this.elementIds[index] ??= this.scaledId(ENCODINGS.element, `${index}`)),
      value,
    );
  }

  text(text: string): void {
    const { id, hash } = this.textEntry(text);
    this.draft.add(id, 1);
    if (hash !== undefined) this.key(KEY_KINDS.category, keyOf(this.sourceId, hash));
  }

  texts({ codes, dictionary }: TextColumn): void {
    const { draft, sourceId, keyRoom } = this;
    const keyId = this.keyId + KEY_KINDS.category;
    const idByCode = new Int32Array(dictionary.length).fill(UNREAD);
    const keyByCode = new Int32Array(dictionary.length).fill(NO_KEY);
    const { ids, values, offsets, cells } = draft.reserve(codes.length * (1 + keyRoom));
    for (let row = 0, at = draft.length; row < codes.length; offsets[cells + ++row] = at) {
      const code = codes[row];
      if (code < 0) continue;
      if (idByCode[code] === UNREAD) {
        const { id, hash } = this.textEntry(dictionary[code]);
        idByCode[code] = id;
        if (keyRoom > 0 && hash !== undefined) keyByCode[code] = keyOf(sourceId, hash);
      }
      ids[at] = idByCode[code];
      values[at++] = 1;
      if (keyByCode[code] === NO_KEY) continue;
      ids[at] = keyId;
      values[at] = keyByCode[code];
      at += keyRoom;
    }
    draft.endColumn();
  }

  /** One item in a list of `count`. */
  token(text: string, count: number): void {
    this.draft.add(this.idOf(ENCODINGS.token, text), 1 / Math.sqrt(count));
  }

  /** The id of a feature that is not scaled. A new one takes its slot only when its row is written. */
  idOf(encoding: Encoding, detail: string): number {
    const { writer, draft } = this;
    if (!this.pass.learning) return writer.slot(encoding, detail);
    const known = this.pass.slots.find(this.column, this.path + encoding.tag + detail);
    if (known !== UNSEEN) return known;
    let slot: number | undefined;
    return draft.defer((value) => writer.plain((slot ??= writer.slot(encoding, detail)), value));
  }

  private scaledId(encoding: Encoding, detail: string): number {
    const { writer } = this;
    let slot: number | undefined;
    return this.draft.defer((value) =>
      writer.scaled((slot ??= writer.slot(encoding, detail)), value),
    );
  }

  private textEntry(text: string): TextEntry {
    const { writer } = this;
    const known = this.categories?.get(text);
    if (known) return known;
    if (text === '') return { id: UNSEEN, hash: undefined };
    if (writer.isFreeText(text)) {
      let bags: number[][] | undefined;
      const write = (): void => (bags ??= writer.bagsOf(text)).forEach((bag) => writer.bag(bag));
      return { id: this.draft.defer(write), hash: undefined };
    }
    const entry = { id: this.idOf(ENCODINGS.category, text), hash: hashText(text) };
    if (this.pass.slots.isOwned(entry.id) && storedKey(text) === text) {
      if (!this.categories)
        this.pass.categories.set(this.place, (this.categories = new Map<string, TextEntry>()));
      this.categories.set(text, entry);
    }
    return entry;
  }

  private newClock(): Clock {
    const ids = TIME_FEATURES.map((feature) => this.idOf(ENCODINGS.time, feature));
    return { calendar: new Calendar(), ids: Int32Array.from(ids) };
  }

  private key(kind: number, key: number): void {
    if (this.keyRoom === 0) return;
    const { draft } = this;
    draft.reserve(this.keyRoom).add(this.keyId + kind, key);
    draft.length += this.keyRoom - 1;
  }
}

function kindOf(value: number): number {
  return Number.isInteger(value) ? KEY_KINDS.whole : KEY_KINDS.fraction;
}

/** Writes a time's entries from `at` on, unless it is missing, and gives the place after them. */
function putTime(
  { calendar, ids: own }: Clock,
  time: number,
  ids: Int32Array,
  values: Float64Array,
  at: number,
): number {
  if (!calendar.moveTo(time)) return at;
  for (let i = 0; i < 6; i++) ids[at + i] = own[i];
  const { minuteOfDay, dayOfWeek, dayOfYear } = calendar;
  values[at] = DAY[2 * minuteOfDay];
  values[at + 1] = DAY[2 * minuteOfDay + 1];
  values[at + 2] = WEEK[2 * dayOfWeek];
  values[at + 3] = WEEK[2 * dayOfWeek + 1];
  values[at + 4] = YEAR[2 * dayOfYear];
  values[at + 5] = YEAR[2 * dayOfYear + 1];
  return at + 6;
}
