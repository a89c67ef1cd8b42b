// What a trainer shows of its learning: the model of a version, and a report. `builder` is undefined until the task is known.

import { NOTHING_MEASURED, type Report } from '../stats/report.js';
import { type ModelState, modelStateOf } from './model-state.js';
import type { Pairing } from './pairing.js';
import type { RunBuilder } from './run-builder.js';
import { RECIPE, type TrainerSettings } from './settings.js';
import type { TrainerInput } from './trainer-input.js';

/** Undefined until there is a model. Under the first recipe it has only the fields of format 1, unless it gives intervals. */
export function modelOf(
  builder: RunBuilder | undefined,
  settings: TrainerSettings,
  input: TrainerInput,
  { recipe, hasInterval }: { readonly recipe: number; readonly hasInterval: boolean },
): ModelState | undefined {
  const { start, raw, firstClass = 0 } = settings;
  const hasLearned = builder !== undefined && builder.validation.learned > 0;
  // A network from elsewhere predicts classes only once it is known that it is to.
  const mayGainClasses =
    start?.model.classes === null &&
    !raw &&
    ['auto', 'classification'].includes(builder?.task ?? settings.task);
  if (!hasLearned && !mayGainClasses) return start?.model;
  if (!builder) return undefined;
  const { task, targets, validation } = builder;
  const { ensemble, annotator, threshold } = validation;
  const candidates = ensemble.exportModel();
  if (!candidates) return undefined;
  const classes = hasLearned
    ? targets.named
    : targets.classes.map((value, output) => value ?? firstClass + output);
  const model = modelStateOf(candidates, classes, input.layout!, {
    ...settings,
    labelCol: input.labelName,
    threshold,
  });
  if (recipe === RECIPE.first) return hasInterval ? { ...model, ...annotator.exported } : model;
  return {
    ...model,
    defaults: recipe,
    ...(task === 'anomaly' && { task }),
    ...annotator.exported,
    ...(validation.rarer === 0 && { firstIsRarer: true }),
    ...(ensemble.isNonNegative && { isNonNegative: true }),
    ...(ensemble.latest && { latest: ensemble.latest.state }),
    ...(input.hasLateLabels && { hasLateLabels: true }),
  };
}

export function reportOf(pairing: Pairing, settings: TrainerSettings): Report {
  const { builder } = pairing;
  const { waiting, undecided, unlabeled } = pairing.state;
  const validation = builder?.validation;
  const result = validation?.result();
  const rarer =
    result?.metrics.recall === undefined ? undefined : builder!.targets.classes[validation!.rarer!];
  return {
    task: builder?.task ?? (settings.task === 'auto' ? null : settings.task),
    engine: validation?.ensemble.engine ?? settings.start?.model.engine ?? null,
    learned: (pairing.inheritance?.learned ?? 0) + (validation?.learned ?? 0),
    pending: waiting + undecided.length + (validation?.ensemble.queued ?? 0),
    unlabeled,
    ...(result ?? {
      metrics: {},
      baseline: {},
      recent: NOTHING_MEASURED,
      drifts: 0,
      rollbacks: 0,
    }),
    ...(rarer != null && { rarerClass: String(rarer) }),
  };
}
