import { Batch, type Row } from '../../src/batch/batch.js';
import type { Step } from '../../src/runtime/graph.js';
import type {
  Operator,
  OperatorContext,
  OperatorDefinition,
  Table,
} from '../../src/runtime/operator.js';
import { decode, encode } from '../../src/store/codec.js';

type Entries = [key: number | string, value: unknown][];

interface Saved {
  state: unknown;
  tables: [name: string, entries: Entries][];
}

interface Stage {
  definition: OperatorDefinition;
  operator: Operator;
  tables: Map<string, Map<number | string, unknown>>;
}

/** Runs a chain of operators without the runtime, with tables in memory. */
export class Harness {
  readonly rejects: { row: Row; code: string; reason: string }[] = [];
  readonly infos: string[] = [];
  readonly warnings: string[] = [];
  private readonly stages: Stage[] = [];

  /** Starts the operators afresh, or from what `save` returned. */
  static async start(
    chain: Step | readonly (Step | OperatorDefinition)[],
    saved?: Uint8Array,
  ): Promise<Harness> {
    const harness = new Harness();
    const states = saved && decode<Saved[]>(saved);
    const definitions = [chain]
      .flat()
      .flatMap((step) =>
        'definition' in step ? [...(step.before ?? []), step.definition] : [step],
      );
    for (const [i, definition] of definitions.entries()) {
      const tables = new Map(states?.[i].tables.map(([name, entries]) => [name, new Map(entries)]));
      const operator = await definition.create(harness.contextWith(tables));
      if (states) await operator.restore?.(states[i].state);
      else if (definition.initialState) await operator.restore(decode(definition.initialState));
      harness.stages.push({ definition, operator, tables });
    }
    return harness;
  }

  async process(input: Batch | Row[]): Promise<Batch> {
    return this.processFrom(0, toBatch(input));
  }

  /** What scoring runs: no training-only operator, nor one with state and no `transform`. */
  async transform(input: Batch | Row[]): Promise<Batch> {
    let batch = toBatch(input);
    for (const { definition, operator } of this.stages) {
      if (definition.trainingOnly) continue;
      if (operator.transform) batch = operator.transform(batch);
      else if (!operator.snapshot) batch = await operator.process(batch);
    }
    return batch;
  }

  /** Ends the input, and returns the last batches as they leave the chain. */
  async end(): Promise<Batch[]> {
    const batches: Batch[] = [];
    for (const [i, { operator }] of this.stages.entries()) {
      const last = await operator.end?.();
      if (last) batches.push(await this.processFrom(i + 1, last));
    }
    return batches;
  }

  async close(): Promise<void> {
    for (const { operator } of this.stages) await operator.close?.();
  }

  /** Every operator's state and tables, as bytes that are equal when they are. */
  async save(): Promise<Uint8Array> {
    const saved: Saved[] = [];
    for (const { operator, tables } of this.stages) {
      const filled = sorted(tables).filter(([, table]) => table.size > 0);
      saved.push({
        state: (await operator.snapshot?.()) ?? null,
        tables: filled.map(([name, table]) => [name, sorted(table)]),
      });
    }
    return encode(saved);
  }

  /** The chain's last operator. */
  get last(): Operator {
    return this.stages.at(-1).operator;
  }

  /** The number of entries in all tables. */
  get tableEntries(): number {
    const tables = this.stages.flatMap((stage) => [...stage.tables.values()]);
    return tables.reduce((sum, table) => sum + table.size, 0);
  }

  private async processFrom(first: number, batch: Batch): Promise<Batch> {
    for (const { operator } of this.stages.slice(first)) batch = await operator.process(batch);
    return batch;
  }

  private contextWith(tables: Stage['tables']): OperatorContext {
    return {
      log: { info: (text) => this.infos.push(text), warn: (text) => this.warnings.push(text) },
      signal: new AbortController().signal,
      reject: (batch, row, code, reason) =>
        this.rejects.push({ row: batch.row(row), code, reason }),
      table<Value>(name: string) {
        if (!tables.has(name)) tables.set(name, new Map());
        return tables.get(name) as Table<Value>;
      },
    };
  }
}

function toBatch(input: Batch | Row[]): Batch {
  return Array.isArray(input) ? Batch.fromRows(input) : input;
}

function sorted<Key, Value>(map: Map<Key, Value>): [Key, Value][] {
  return [...map].sort(([a], [b]) => (String(a) < String(b) ? -1 : 1));
}

/** A row for each value, in a column of that name. */
export function rowsOf(name: string, values: readonly unknown[]): Row[] {
  return values.map((value) => ({ [name]: value }));
}

/** The cells of one column. */
export function cellsOf<Cell = unknown>(batch: Batch, name: string): Cell[] {
  return batch
    .select([name])
    .rows()
    .map((row) => row[name] as Cell);
}

/** The cells that a step leaves in column `x`, given these. */
export async function mapCells<Cell = unknown>(step: Step, values: unknown[]): Promise<Cell[]> {
  return cellsOf<Cell>(await (await Harness.start(step)).process(rowsOf('x', values)), 'x');
}

/** A cell of a sparse column. */
export interface SparseCell {
  indices: number[];
  values: number[];
}
