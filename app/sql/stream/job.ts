import type { Observable } from 'rxjs';
import { score } from '../../../operators/score.js';
import { writeTo } from '../../../operators/write-to.js';
import type { Batch } from '../../../src/batch/batch.js';
import { UsageError } from '../../../src/errors.js';
import { BATCHES, DataFrame } from '../../../src/frames/data-frame.js';
import { Pass } from '../../../src/frames/pass.js';
import { operator, readFrom, type Step } from '../../../src/runtime/graph.js';
import { defineJob, type Outputs } from '../../../src/runtime/job.js';
import type { OperatorDefinition } from '../../../src/runtime/operator.js';
import { DEFAULT_MODEL } from '../../../src/store/models.js';
import { sourceAt } from '../../addresses.js';
import { Catalog } from '../algorithms/catalog.js';
import { batchesOf } from '../batches.js';
import { sinkOf } from '../save.js';
import { contextFor, type NamedUse, type StreamPlan, type StreamStep } from './plan.js';
import { QueryOperator } from './query-operator.js';

/** The job that a streaming script runs. */
export default defineJob(async (plan: StreamPlan) =>
  graphOf(plan, await Catalog.of(plan.modules.map((href) => new URL(href)))),
);

export async function graphOf({ steps }: StreamPlan, catalog: Catalog): Promise<Outputs> {
  const streams: Observable<Batch>[] = [];
  for (const step of steps) {
    if (step.verb === 'load') streams.push(readFrom(sourceAt(step.address, step.options)));
    else
      streams.push(
        (await operatorsOf(step, catalog)).reduce((rows, each) => each(rows), streams[step.input]),
      );
  }
  return streams.filter((_, i) => ['train', 'save'].includes(steps[i].verb));
}

async function operatorsOf(
  step: Exclude<StreamStep, { verb: 'load' }>,
  catalog: Catalog,
): Promise<readonly Step[]> {
  // A model in SQL takes the columns of its table, so the statements that made those are no part of it.
  const apart = (definition: OperatorDefinition): Step =>
    operator(
      Object.assign(Object.create(definition) as OperatorDefinition, { trainingOnly: true }),
    );
  switch (step.verb) {
    case 'save':
      return [writeTo(sinkOf(step))];
    case 'score':
      return [score({ explain: step.explain })];
    case 'select': {
      const role = step.following.length > 0 && { scores: DEFAULT_MODEL };
      return [
        apart({
          type: 'select',
          options: { sql: step.fingerprint },
          ...role,
          create: (context) => QueryOperator.open(step, catalog, context),
        }),
      ];
    }
    case 'predict':
      return [apart(predicting(step, catalog))];
    default: {
      const own = await catalog.find(step.algorithm).algorithm.streamSteps!(step.options);
      return step.verb === 'train' ? own : own.map(({ definition }) => apart(definition));
    }
  }
}

/** Has an algorithm predict each batch as a table, with the version that is newest then. */
function predicting(
  { algorithm: name, path, options }: NamedUse,
  catalog: Catalog,
): OperatorDefinition {
  const entry = catalog.find(name);
  return {
    type: 'predict',
    options: { algorithm: name },
    create: (context) => ({
      async process(batch) {
        if (batch.numRows === 0) return batch;
        const frame = await entry.algorithm.batchPredict(
          new DataFrame(() => [batch]),
          path,
          options,
          contextFor(entry, context),
        );
        const rowAt = (position: number): number =>
          batch.origin!.rows.findIndex(
            (record) => batch.origin!.records.positions[record] === position,
          );
        const pass = new Pass(context.log, undefined, ({ position, code, reason }) =>
          context.reject(batch, rowAt(position), code, reason),
        );
        const [result = batch.slice(0, 0), ...more] = await batchesOf(frame[BATCHES](pass));
        if (
          more.length === 0 &&
          (result.numRows === 0 || result.origin?.records === batch.origin?.records)
        )
          return result;
        throw new UsageError(
          `On a stream, ${name} must keep the rows that it is given. Have batchPredict use withColumn, filter or select.`,
        );
      },
    }),
  };
}
