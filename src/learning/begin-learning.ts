// Puts together the chain that labelled rows go down, once the task is known.
import type { AnyTask } from '../stats/report.js';
import { Ensemble } from './ensemble.js';
import { candidatesOf } from './model-state.js';
import { ProgressiveValidation, type ValidationRules } from './progressive-validation.js';
import type { Layout } from './row-buffer.js';
import { RunBuilder } from './run-builder.js';
import { type CandidateDefinition, ownLearners, type TrainerSettings } from './settings.js';
import type { TargetsState } from './targets.js';
import { TASKS } from './tasks.js';
import type { TrainerState } from './trainer-state.js';

interface Beginning {
  readonly task: AnyTask;
  readonly settings: TrainerSettings;
  readonly candidates: readonly CandidateDefinition[];
  readonly layout: Layout;
  readonly rules: Omit<
    ValidationRules,
    'threshold' | 'favoursAClass' | 'featuresCols' | 'isBuiltIn'
  >;
  /** Set when it resumes. */
  readonly state: NonNullable<TrainerState['learning']> | undefined;
  /** The classes of the job that this one has evolved from. */
  readonly inherited: TargetsState | undefined;
}

export async function beginLearning({
  task,
  settings,
  candidates,
  layout,
  rules,
  state,
  inherited,
}: Beginning): Promise<RunBuilder> {
  const { start, threshold, classWeights, featuresCols } = settings;
  const { log, rarerThreshold, interval } = rules;
  const shares = start && candidatesOf(start.model).map(({ share }) => share);
  const ensemble = await Ensemble.create(candidates, { task, layout, log }, shares);
  if (start && !start.model.isNonNegative) ensemble.isNonNegative = false;
  const options = { ...settings, outputs: ensemble.outputs, ownLoss: candidates[0].ownLoss };
  const targets = TASKS[task].targets(options, state ? state.targets : inherited);
  const hasClasses = targets.named !== null;
  if (!hasClasses && rarerThreshold !== undefined)
    log.warn(
      'The threshold has no effect, since the task is a regression. Leave it out, or give --task classification.',
      'threshold_unused',
    );
  if (task !== 'regression' && interval !== undefined)
    log.warn(
      `Intervals are for a regression, and the task is ${task}. Leave --interval out, or give --task regression.`,
      'interval_unused',
    );
  const favoursAClass = hasClasses && (classWeights ?? threshold ?? rarerThreshold) !== undefined;
  const isBuiltIn = ownLearners(candidates).length === 0;
  const validation = new ProgressiveValidation(
    task,
    ensemble,
    hasClasses,
    { ...rules, threshold, favoursAClass, featuresCols, isBuiltIn },
    state?.validation,
  );
  const isGuessing = !state && hasClasses && start?.model.classes === null && !settings.classes;
  return new RunBuilder(task, targets, validation, layout, isGuessing ? log : undefined);
}
