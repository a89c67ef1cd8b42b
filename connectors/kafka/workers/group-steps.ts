// The preprocessing that a group shares. Fitted steps learn from samples in its log, and keyed steps take whole records from it.
import { Batch } from '../../../src/batch/batch.js';
import { type Column, textColumn, valueAt } from '../../../src/batch/column.js';
import type { Labels } from '../../../src/batch/labels.js';
import { hasLabel } from '../../../src/learning/has-label.js';
import type {
  Operator,
  OperatorContext,
  OperatorDefinition,
} from '../../../src/runtime/operator.js';
import { decode, encode } from '../../../src/store/codec.js';

/** What is known of a sampled row's label. A row is `waiting` for a join that brought no label with its batch. */
const LABEL = { none: 0, expected: 1, waiting: 2 } as const;

/** `labels` has a `LABEL` for each row, and `place` is the step that the rows enter. Format 1 has neither. */
export type Sample = readonly [
  rows: number,
  columns: [name: string, column: Column][],
  labels?: Uint8Array,
  place?: number,
];

/** What `KeyedRole.takeChanges` gave for the step at a place. */
export type KeyChanges = readonly [place: number, changes: unknown];

export type StepStates = readonly (Uint8Array | null)[];

export function sampleOf(batch: Batch, place: number): Sample {
  const compact = (column: Column): Column => {
    if (column.kind === 'text')
      return textColumn(
        Array.from(column.codes, (_, row) => valueAt(column, row) as string | null),
      );
    return column.kind === 'number' || column.kind === 'time'
      ? { kind: column.kind, values: column.values }
      : column;
  };
  return [
    batch.numRows,
    [...batch.columns].map(([name, column]) => [name, compact(column)]),
    labelStatesOf(batch),
    place,
  ];
}

/** A sample cannot wait for its labels, so a joined row is expected to get one as long as others do. */
function labelStatesOf({ numRows, labels }: Batch): Uint8Array {
  const labelStates = new Uint8Array(numRows);
  if (!labels) return labelStates.fill(LABEL.expected);
  const { values, late } = labels;
  const isLabelled = hasLabel(values);
  const isRevealed = late && hasLabel(late.reveals.values);
  const labelsCome = late?.reveals.before.some((_, i) => isRevealed!(i));
  return labelStates.map((_, row) => {
    if (late && Number.isNaN(late.tickets[row])) return LABEL.none;
    if (isLabelled(row) || labelsCome) return LABEL.expected;
    return late ? LABEL.waiting : LABEL.none;
  });
}

/** Stand-ins that tell the preprocessing which rows may move its scales. Until there is a model, waiting rows may. */
function labelsOf(labelStates: Uint8Array, hasModel: boolean): Labels {
  const values = Float64Array.from(labelStates, (each) =>
    each === LABEL.expected || (each === LABEL.waiting && !hasModel) ? 1 : NaN,
  );
  return { name: 'label', values: { kind: 'number', values } };
}

/**
 * The model's preprocessing, from the first step that has state. A worker that is to evolve the
 * group runs an earlier job's, and may lack the code for some of it.
 */
export class GroupSteps {
  /** The places of fitted steps that a sample could not reach, so that their states are not the group's. */
  readonly unknown = new Set<number>();

  private constructor(
    private readonly definitions: readonly (OperatorDefinition | undefined)[],
    private readonly operators: readonly (Operator | undefined)[],
  ) {}

  static async open(
    definitions: readonly (OperatorDefinition | undefined)[],
    context: OperatorContext,
    states: StepStates,
  ): Promise<GroupSteps> {
    const operators: (Operator | undefined)[] = [];
    for (const [place, definition] of definitions.entries()) {
      const from = states[place] ?? definition?.initialState;
      operators.push(await definition?.create({ ...context, fitsOnly: true }));
      if (from) await operators[place]?.restore!(decode(from));
    }
    return new GroupSteps(definitions, operators);
  }

  at(place: number): Operator {
    return this.operators[place]!;
  }

  /** A sample ends at a keyed step, which needs all of a key's rows. The steps after that have samples of their own. */
  async learnFrom(
    [numRows, columns, labelStates, first = 0]: Sample,
    hasModel: boolean,
  ): Promise<void> {
    const { operators } = this;
    const labels = labelStates && labelsOf(labelStates, hasModel);
    let batch: Batch | undefined = new Batch({ numRows, columns: new Map(columns), labels });
    for (let place = first; place < operators.length && !operators[place]?.keyed; place++) {
      // The last step makes tensors, and would take the stand-ins for real labels.
      if (batch && place === operators.length - 1)
        batch = new Batch({ ...batch, labels: undefined });
      batch = batch && (await operators[place]?.process(batch));
      if (!batch) this.unknown.add(place);
    }
  }

  /** A log that began in format 1 is folded as its writers did, and a state with no recipe number has the first. */
  async takeFirstRecipe(): Promise<void> {
    for (const [place, step] of this.operators.entries())
      if (step && this.definitions[place]!.type === 'autoFeatures')
        await step.restore!({ ...((await step.snapshot!()) as object), recipe: undefined });
  }

  states(): Promise<StepStates> {
    return Promise.all(
      this.operators.map(async (step, place) =>
        step?.snapshot && !this.unknown.has(place) ? encode(await step.snapshot()) : null,
      ),
    );
  }

  async close(): Promise<void> {
    for (const step of this.operators) await step?.close?.();
  }
}
