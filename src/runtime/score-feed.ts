import { deserialize, serialize } from 'node:v8';
import { Batch, type BatchParts } from '../batch/batch.js';
import { rowKeysOf } from '../batch/origin.js';
import { UsageError } from '../errors.js';
import type { Lane, States } from './lane.js';
import type { Plan } from './plan.js';
import {
  isScorer,
  type LabelNews,
  type Predicted,
  type Seen,
  type Tested,
  type TrainerRole,
} from './roles.js';
import type { Scoring } from './scoring.js';

const STATE_ID = 'rows held for a backtest';

/** What one turn of the main lane has for the scorers. */
interface Turn {
  /** The rows of a source, unless they have been sent already. */
  readonly rows?: { readonly source: string; readonly batch: BatchParts };
  readonly seen: readonly (readonly [model: string, batches: readonly Seen[]])[];
}

/**
 * Tells the scorers what their trainers have met: the labels, by which written scores are measured,
 * and for a backtest the rows themselves with their predictions. A backtest's first rows are held
 * while the labels have yet to show the task, since those rows are predicted only then.
 */
export class ScoreFeed {
  private readonly trainers = new Map<string, TrainerRole>();
  private held: Turn[] = [];

  constructor(
    private readonly plan: Plan,
    lane: Lane,
    private readonly scoring: Scoring,
    states: States,
  ) {
    const scorers = plan.scoring.operators.map(({ definition }) => definition).filter(isScorer);
    for (const { scores: model } of scorers) {
      if (model === null || this.trainers.has(model)) continue;
      const trainer = lane.instance(plan.trainerOf(model)) as TrainerRole;
      const own = scorers.filter(({ scores, backtests }) => scores === model && backtests);
      trainer.follow(own.length > 0, Math.max(0, ...own.map(({ explains = 0 }) => explains)));
      this.trainers.set(model, trainer);
    }
    const stored = states.get(STATE_ID);
    if (stored?.length) this.held = deserialize(stored) as Turn[];
  }

  /** Call after each turn of the main lane, with the rows that it was given if they are still to be scored. */
  forward(isPinned: (model: string) => boolean, rows?: Turn['rows'], rejected?: Set<string>): void {
    const seen = Array.from(
      this.trainers,
      ([model, trainer]) => [model, trainer.takeSeen()] as const,
    );
    this.held.push({ rows, seen });
    const backtesting = [...this.trainers].filter(([, { backtests }]) => backtests);
    if (backtesting.some(([, { withholds }]) => withholds)) return;
    const predicted = new Map(
      backtesting.map(([model, trainer]) => [model, trainer.takePredictions()]),
    );
    for (const turn of this.held.splice(0)) {
      if (turn.rows)
        this.score(turn, predicted, isPinned, turn.rows === rows ? rejected : undefined);
      for (const [model, batches] of turn.seen)
        for (const each of batches) this.scoring.labelled(model, newsOf(each));
    }
  }

  /** For a checkpoint. The rows are kept as threads send them, with every kind of cell as it is. */
  states(): States {
    return new Map([[STATE_ID, this.held.length > 0 ? serialize(this.held) : new Uint8Array(0)]]);
  }

  private score(
    { rows, seen }: Turn,
    predicted: ReadonlyMap<string, readonly Predicted[]>,
    isPinned: (model: string) => boolean,
    rejected: Set<string> | undefined,
  ): void {
    const batch = new Batch(rows!.batch);
    const source = this.plan.sources.findIndex((node) => this.plan.id(node) === rows!.source);
    const tested = seen
      .filter(([model]) => predicted.has(model) && !isPinned(model))
      .map(
        ([model, batches]) =>
          [model, batches.flatMap((each) => testedOf(batch, each, predicted.get(model)!))] as const,
      );
    this.scoring.score(source, batch, rejected, tested);
  }
}

function newsOf({ origin, labels }: Seen): LabelNews {
  return { rows: origin && rowKeysOf(origin), labels };
}

/** The predictions for the rows of a source's batch that reached a trainer. */
function testedOf(
  batch: Batch,
  { first, origin, rows }: Seen,
  predicted: readonly Predicted[],
): Tested[] {
  if (rows === 0) return [];
  if (origin?.records !== batch.origin!.records)
    throw new UsageError(
      'A step before train() built a new batch or held rows back, so a backtest cannot match predictions to rows. Change batches with with(), drop() and filter(), or leave out "backtest".',
    );
  return predicted.flatMap(({ first: from, classes, width, values, chosen, annotations }) => {
    const start = Math.max(first, from);
    const end = Math.min(first + rows, from + chosen.length);
    if (start >= end) return [];
    return {
      ...{ classes, width, records: origin.rows.slice(start - first, end - first) },
      values: values.slice((start - from) * width, (end - from) * width),
      chosen: chosen.slice(start - from, end - from),
      annotations: annotations?.slice(start - from, end - from),
    };
  });
}
