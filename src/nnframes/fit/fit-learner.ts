import { UsageError } from '../../errors.js';
import type { DataFrame } from '../../frames/data-frame.js';
import { Pass } from '../../frames/pass.js';
import { Batch } from '../../batch/batch.js';
import type { LabelledRows } from '../../learning/learner.js';
import { candidateOf, modelStateOf } from '../../learning/model-state.js';
import { RowBuffer } from '../../learning/row-buffer.js';
import { exportFrom } from '../../learning/runs.js';
import { warnOfUnused } from '../../learning/settings.js';
import type { Targets } from '../../learning/targets.js';
import { silentLogger, stderrLogger } from '../../log.js';
import type { Fitted } from '../fitted.js';
import type { Learning } from '../learning-params.js';
import { LabelledRowReader, taskOf } from './labelled-rows.js';
import type { FitOptions, FitPlan } from './plan.js';

/** The parts of a plan that go by a network's steps. */
const BY_STEPS = {
  endWhen: 'setEndWhen',
  checkpoint: 'setCheckpoint',
  validation: 'setValidation',
  trainSummary: 'setTrainSummary',
  validationSummary: 'setValidationSummary',
  cache: 'setDataCacheLevel',
  caching: 'setCachingSample',
} as const satisfies Record<keyof FitPlan, string>;

/** Fits a learner that is no network: all at once if it can, and otherwise row by row, in order, for one epoch by default. */
export async function fitLearner(
  frame: DataFrame,
  learning: Learning,
  plan: Partial<FitPlan> & { readonly maxEpoch?: number },
  { log = stderrLogger, signal, onReject, resume }: FitOptions,
): Promise<Fitted> {
  const { candidate, settings, before } = learning;
  if (resume)
    throw new UsageError(`${candidate.name} has no steps to resume from. Leave out "resume".`);
  const unplanned = Object.entries(BY_STEPS).flatMap(([key, setter]) =>
    key in plan ? [setter] : [],
  );
  warnOfUnused([{ ...candidate, unused: [...(candidate.unused ?? []), ...unplanned] }], log);
  const task = await taskOf(frame, learning);
  const reader = new LabelledRowReader(learning, task, async (context) =>
    candidate.learner.create(context),
  );
  try {
    let table: RowBuffer | undefined;
    let named: LabelledRows['features'] = [];
    const cells: Batch[] = [];
    const first = new Pass(log, signal, onReject);
    for (let epoch = 0; epoch < (plan.maxEpoch ?? 1) && !table; epoch++) {
      for await (const run of reader.read(
        frame,
        epoch === 0 ? first : new Pass(silentLogger, signal),
        'learn',
      )) {
        const { learner, layout, targets } = reader.ready!;
        if (!learner.fit) learner.learn(weighed(run, targets));
        else (table ??= new RowBuffer(layout)).append(run, run.start, run.end);
        named = run.features;
        if (table && !candidate.learner.features) cells.push(run.batch);
      }
    }
    const { learner, layout, targets } = reader.ready!;
    if (table) {
      const features = table.features.map((input, k) => ({ ...input, sources: named[k].sources }));
      const { rows: end, targets: values, targetSize, weights } = table;
      const batch = Batch.fromRows(cells.flatMap((each) => each.rows()));
      const rows = {
        batch,
        features,
        start: 0,
        end,
        classes: targets.classes,
        targets: values,
        targetSize,
        weights,
      };
      await learner.fit!(
        weighed({ ...rows, tested: true, notes: undefined }, targets),
        first.signal,
      );
    }
    learner.miniBatches?.flush();
    const model = candidateOf(candidate.learner.type, structuredClone(exportFrom(learner)), 1);
    const state = modelStateOf([model], targets.named, layout, {
      ...settings,
      labelCol: reader.labelCol,
    });
    const { sampling, reference, reading } = reader;
    return {
      before,
      sampling,
      state: { ...state, reference, ...(task === 'anomaly' && { task }) },
      version: 0,
      ...(reading && { reading }),
    };
  } finally {
    reader.ready?.learner.dispose?.();
  }
}

/** The rows with the weights of their classes too. */
function weighed(run: LabelledRows, targets: Targets): LabelledRows {
  const weights = Float64Array.from(
    { length: run.end },
    (_, row) => (run.weights?.[row] ?? 1) * targets.weightOf(run.targets[row * run.targetSize]),
  );
  return { ...run, weights: weights.every((weight) => weight === 1) ? undefined : weights };
}
