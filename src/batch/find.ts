// How a name that a user gave finds its cells. It is a column's name, or else a path such as
// `order.refund` or `items.0.price` into a column of objects or lists.
import { isRecord } from '../util/objects.js';
import { Batch } from './batch.js';
import { cellsOf } from './cells.js';
import { type Column, columnOf, valueAt } from './column.js';
import { timeOfIso } from './numeric-dates.js';

const ISO_TIME = /^\d{4}-\d\d-\d\d(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:?\d\d)?)?$/;
const INDEX = /^(?:0|[1-9]\d*)$/;

type Holder = Readonly<Record<string, unknown>>;
/** The keys that lead from a cell to a value inside it. */
type Route = readonly string[];

/**
 * The batch's own spelling of a column name: the exact name if it has it, else the only one that
 * differs in letter case alone. It follows no path; `columnNamed` does.
 */
export function findColumn(batch: Batch, name: string): string | undefined {
  return batch.columns.has(name) ? name : inAnyCase([...batch.columns.keys()], name);
}

/** The cells of the column that `findColumn` finds, or else those at the path. */
export function columnNamed(batch: Batch, name: string): Column | undefined {
  const found = findColumn(batch, name);
  return found === undefined ? columnAtPath(batch, name) : batch.column(found);
}

/** Like `columnNamed`, for a caller to whom a whole column's letter case matters. */
export function columnOrPath(batch: Batch, name: string): Column | undefined {
  return batch.column(name) ?? columnAtPath(batch, name);
}

/** The same rows without the named columns, and without the values at the named paths. */
export function withoutNamed(input: Batch, names: readonly string[]): Batch {
  let batch = input.drop(names.flatMap((name) => findColumn(input, name) ?? []));
  for (const path of names.filter((name) => findColumn(input, name) === undefined)) {
    for (const { name, cells, rest } of holdersOf(batch, path)) {
      const left = cells.map((cell) => without(cell, routeIn(cell, rest)));
      if (left.every((cell, row) => cell === cells[row])) continue;
      batch = left.every((cell) => cell === null)
        ? batch.drop([name])
        : batch.with(name, { kind: 'object', values: left });
    }
  }
  return batch;
}

/** The same rows with only the named columns and paths. A value at a path stays nested. */
export function onlyNamed(batch: Batch, names: readonly string[]): Batch {
  const whole = batch.select(names.flatMap((name) => findColumn(batch, name) ?? []));
  const parts = new Map<string, unknown[]>();
  for (const path of names.filter((name) => findColumn(batch, name) === undefined)) {
    for (const { name, cells, rest } of holdersOf(batch, path)) {
      if (whole.columns.has(name)) continue;
      cells.forEach((cell, row) => {
        const route = routeIn(cell, rest);
        if (!route) return;
        if (!parts.has(name)) parts.set(name, new Array(batch.numRows).fill(null));
        const kept = parts.get(name)!;
        kept[row] = copied(cell, route, kept[row]);
      });
    }
  }
  const columns = new Map(whole.columns);
  for (const [name, values] of parts) columns.set(name, { kind: 'object', values });
  return new Batch({ ...whole, columns });
}

/** A copy of a cell, with the value at a path inside it replaced. The cell itself if it lacks the path. */
export function mapAtPath(cell: unknown, path: string, map: (value: unknown) => unknown): unknown {
  const along = (value: unknown, [key, ...rest]: Route): unknown =>
    key === undefined
      ? map(value)
      : withKey(value as Holder, key, along((value as Holder)[key], rest));
  const route = routeIn(cell, path);
  return route ? along(cell, route) : cell;
}

/** Names to suggest in a message: each column, followed by the paths in the first row's cell. */
export function namesIn(batch: Batch): string[] {
  const within = (name: string, value: unknown, depth: number): string[] => [
    name,
    ...(isHolder(value) && !Array.isArray(value) && depth < 3
      ? Object.keys(value).flatMap((key) => within(`${name}.${key}`, value[key], depth + 1))
      : []),
  ];
  return [...batch.columns].flatMap(([name, column]) =>
    within(name, canHold(column) && batch.numRows > 0 ? valueAt(column, 0) : null, 0),
  );
}

/** Undefined if no row has the path. */
function columnAtPath(batch: Batch, path: string): Column | undefined {
  let values: unknown[] | undefined;
  for (const { cells, rest } of holdersOf(batch, path)) {
    cells.forEach((cell, row) => {
      const route = routeIn(cell, rest);
      if (!route) return;
      values ??= new Array(batch.numRows).fill(null);
      values[row] ??= typed(route.reduce((value, key) => (value as Holder)[key], cell));
    });
  }
  return values && columnOf(values);
}

/** The columns in which a path may begin, each with what is left of the path. */
function holdersOf(batch: Batch, path: string): { name: string; cells: unknown[]; rest: string }[] {
  return splitsOf(path).flatMap(([head, rest]) => {
    const name = findColumn(batch, head);
    if (name === undefined || !canHold(batch.column(name)!)) return [];
    return [{ name, cells: cellsOf(batch.column(name)!), rest }];
  });
}

/** A key may itself have dots, so a path can be split at any of them. The longest head is first. */
function splitsOf(path: string): [head: string, rest: string][] {
  const splits: [string, string][] = [];
  for (let dot = path.lastIndexOf('.'); dot > 0; dot = path.lastIndexOf('.', dot - 1))
    splits.push([path.slice(0, dot), path.slice(dot + 1)]);
  return splits;
}

function routeIn(value: unknown, path: string): Route | undefined {
  if (!isHolder(value)) return undefined;
  const whole = keyIn(value, path);
  if (whole !== undefined) return [whole];
  for (const [head, rest] of splitsOf(path)) {
    const key = keyIn(value, head);
    const route = key === undefined ? undefined : routeIn(value[key], rest);
    if (route) return [key!, ...route];
  }
  return undefined;
}

function keyIn(holder: Holder, key: string): string | undefined {
  if (Array.isArray(holder)) return INDEX.test(key) && key in holder ? key : undefined;
  return Object.hasOwn(holder, key) ? key : inAnyCase(Object.keys(holder), key);
}

function inAnyCase(names: readonly string[], name: string): string | undefined {
  const folded = name.toLowerCase();
  const matches = names.filter((other) => other.toLowerCase() === folded);
  return matches.length === 1 ? matches[0] : undefined;
}

/** A copy of `value` that lacks the route's end. Null if nothing else was in it. */
function without(value: unknown, route: Route | undefined): unknown {
  if (!route) return value;
  if (route.length === 0) return null;
  const [key, ...rest] = route;
  const inner = without((value as Holder)[key], rest);
  if (Array.isArray(value) || inner !== null) return withKey(value as Holder, key, inner);
  const others = Object.entries(value as Holder).filter(([other]) => other !== key);
  return others.length > 0 ? Object.fromEntries(others) : null;
}

/** A copy of `into` that also has what `from` holds at the route's end. */
function copied(from: unknown, route: Route, into: unknown): unknown {
  if (route.length === 0) return from;
  const [key, ...rest] = route;
  const target = (into ?? (Array.isArray(from) ? [] : {})) as Holder;
  const before = Object.hasOwn(target, key) ? target[key] : null;
  return withKey(target, key, copied((from as Holder)[key], rest, before));
}

function withKey(holder: Holder, key: string, value: unknown): unknown {
  if (!Array.isArray(holder)) return { ...holder, [key]: value };
  const items: unknown[] = [...(holder as unknown[])];
  items[Number(key)] = value;
  return items;
}

/** Readers leave nested text as it is, so ISO times become dates here. No zone means UTC. */
function typed(value: unknown): unknown {
  const match = typeof value === 'string' ? ISO_TIME.exec(value) : null;
  if (!match) return value;
  const [text, clock = '00:00', zone = 'Z'] = match;
  const time = timeOfIso(`${text.slice(0, 10)}T${clock}${zone}`);
  return Number.isNaN(time) ? value : new Date(time);
}

function canHold({ kind }: Column): boolean {
  return kind === 'object' || kind === 'vector';
}

function isHolder(value: unknown): value is Holder {
  return Array.isArray(value) || isRecord(value);
}
