import type { RawRecords } from '../../connectors/formats/decoder.js';
import { JsonLinesEncoder } from '../../connectors/formats/encode/jsonl.js';
import { jsonDecoder } from '../../connectors/formats/json-parser.js';
import {
  Schema,
  type TypedSource,
  TYPING,
  type TypingOptions,
} from '../../connectors/formats/schema.js';
import { repositoryOf } from '../../operators/score/repositories.js';
import { FollowingScorer, type HeldScorer } from '../../operators/score/scorers.js';
import type { DeadLetter } from '../../src/batch/origin.js';
import { InputError, UsageError } from '../../src/errors.js';
import type { ServedModel } from '../../src/learning/serving.js';
import { type Logger, silentLogger } from '../../src/log.js';
import { deadLetterOf } from '../../src/runtime/dead-letters.js';
import type { OperatorContext } from '../../src/runtime/operator.js';
import type { Plan } from '../../src/runtime/plan.js';
import { isScorer, isTrainer } from '../../src/runtime/roles.js';
import type { Models } from '../../src/store/models.js';
import { Serial } from '../../src/util/serial.js';
import { HttpError } from './http-error.js';
import { JSON_TYPE, type PredictRequest, type Reply } from './messages.js';
import { rowsOf } from './request-rows.js';

const LISTED_FAULTS = 100;

/** Scores requests with scorers of its own, so that they never enter the job's counts, state or sinks. */
export class RequestScorer {
  private readonly scorers = new Map<string | undefined, HeldScorer>();
  private readonly turns = new Serial();
  private readonly stopper = new AbortController();
  private rejected: DeadLetter[] = [];
  private readonly context: OperatorContext;

  constructor(
    private readonly plan: Plan,
    private readonly models: Models,
    log: Logger,
  ) {
    this.context = {
      // Only warnings about the data are passed on, and without a code: requests are no part of the summary.
      log: { ...silentLogger, warn: (message, code) => code && log.warn(`/predict: ${message}`) },
      signal: this.stopper.signal,
      reject: (...fault) => this.rejected.push(deadLetterOf(...fault)),
      table: () => new Map(),
    };
  }

  async reply({ body, model, explain }: PredictRequest): Promise<Reply> {
    const { records, isArray } = rowsOf(body);
    const rows = await this.predict(records, model, explain);
    return { type: JSON_TYPE, body: `${isArray ? `[${rows.join(',')}]` : rows[0]}\n` };
  }

  close(): Promise<void> {
    this.stopper.abort();
    return this.turns.run(async () => {
      for (const scorer of this.scorers.values()) await scorer.close();
    });
  }

  /** Each record's scored row as JSON, or `null` if the model's preprocessing filters it out. */
  private predict(
    records: RawRecords,
    model: string | undefined,
    explain: number | undefined,
  ): Promise<string[]> {
    return this.turns.run(async () => {
      const scorer = await this.scorerFor(model);
      this.rejected = [];
      const rows = await this.score(scorer, records, explain).catch((error: unknown) => {
        const isTheirs = error instanceof InputError || error instanceof UsageError;
        throw isTheirs ? new HttpError(422, error.message) : error;
      });
      if (this.rejected.length > 0) throw refusal(this.rejected);
      if (rows.length === 0 || scorer.report().serving) return rows;
      throw new HttpError(503, 'There is no model yet. Try again once rows have been learned.', {
        headers: { 'retry-after': '1' },
      });
    });
  }

  private async score(
    scorer: HeldScorer,
    records: RawRecords,
    explain: number | undefined,
  ): Promise<string[]> {
    const model = await scorer.current();
    const reasons =
      explain ??
      this.plan.operators.map(({ definition }) => definition).find(isScorer)?.explains ??
      0;
    const schema = new Schema(this.typingFor(model), silentLogger);
    const [decoder, encoder] = [jsonDecoder(schema), new JsonLinesEncoder()];
    const { positions, raw } = records;
    const rows = new Array<string>(positions.length).fill('null');
    decoder.sample(records);
    for (let at = 0; at < positions.length;) {
      const { batch, rejected, count } = decoder.decode({
        ...records,
        positions: positions.subarray(at),
        raw: { ...raw, starts: raw.starts.subarray(at), ends: raw.ends.subarray(at) },
      });
      this.rejected.push(...rejected);
      const scored = batch.numRows > 0 ? await scorer.answer(batch, reasons) : batch;
      const lines = Buffer.from(encoder.encode(scored)).toString().split('\n');
      scored.origin!.rows.forEach((index, row) => (rows[at + index] = lines[row]));
      at += count;
    }
    return rows;
  }

  /** A request has too few rows to show its types, so they come from the model and the job's source. */
  private typingFor(model: ServedModel | undefined): TypingOptions {
    const told = (this.plan.sources[0].reads as Partial<TypedSource>)[TYPING];
    return {
      dateOrder: told?.dateOrder,
      types: told?.types,
      missing: told?.missing,
      learnedTypes: [...(model?.columns ?? [])],
      learnedReading: model?.snapshot.reading,
    };
  }

  private async scorerFor(wanted: string | undefined): Promise<HeldScorer> {
    const { plan, context, scorers } = this;
    const definitions = plan.operators.map(({ definition }) => definition);
    const names = definitions.filter(isTrainer).map(({ trains }) => trains);
    if (wanted !== undefined && !names.includes(wanted))
      throw new HttpError(
        404,
        `This job trains no model named "${wanted}". Leave the name out${names.map((name) => `, or give ${name}`).join('')}.`,
      );
    const own = definitions.find(isScorer);
    const name = wanted ?? (own ? own.scores : names.at(0)) ?? undefined;
    if (name === undefined && !own)
      throw new HttpError(
        404,
        'This job has no model. Send the rows to one that learns or scores.',
      );
    if (!scorers.has(name)) {
      const steps =
        name === undefined ? [] : plan.preprocessing(name).map((step) => step.definition);
      const scorer =
        name === undefined
          ? ((await own!.create(context)) as HeldScorer)
          : new FollowingScorer(context, repositoryOf(this.models), 'The store', name, steps);
      scorers.set(name, scorer);
    }
    return scorers.get(name)!;
  }
}

function refusal(letters: readonly DeadLetter[]): HttpError {
  const rejected = letters
    .map(({ position, code, reason }) => ({ row: position, code, reason }))
    .sort((a, b) => a.row - b.row)
    .slice(0, LISTED_FAULTS);
  return new HttpError(422, `Row ${rejected[0].row}: ${rejected[0].reason}`, {
    body: { rejected },
  });
}
