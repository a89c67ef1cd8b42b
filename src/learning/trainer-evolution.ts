// What a trainer keeps when its job evolves.
import type { TrainerChange, TrainerHeir } from '../runtime/roles.js';
import { upgraded } from './format-1.js';
import type { WaitingRow } from './held-rows.js';
import { RECIPE, type TrainerSetup } from './settings.js';
import type { Inheritance, TrainerState } from './trainer-state.js';

/** Whether the newest recipe would give it other candidates. */
export function isOutdated(setup: TrainerSetup, stored: TrainerState): boolean {
  const namesUnder = (recipe: number): string =>
    JSON.stringify(setup.candidates(recipe).map(({ name }) => name));
  return namesUnder(upgraded(stored).state.recipe) !== namesUnder(RECIPE.latest);
}

export function evolveTrainer(
  setup: TrainerSetup,
  stored: TrainerState,
  { generation, before, isSame, featuresFit, ticketsGoOn, label }: TrainerChange,
): TrainerHeir<TrainerState> {
  const { state, queued } = upgraded(stored);
  const { settings } = setup;
  const old = state.inheritance;
  const learning = state.learning ?? old?.labels;
  const { task: taskBefore } = before as { task?: string };
  const hasSameLabel = (label ?? settings.labelCol).toLowerCase() === state.labelName.toLowerCase();
  const hasSameTask = settings.task === 'auto' || settings.task === (learning?.task ?? taskBefore);
  // Anomaly scores have no loss to compare.
  const isComparable = hasSameLabel && hasSameTask && learning?.task !== 'anomaly' && learning;
  const keepsRows = featuresFit && ticketsGoOn && hasSameLabel;
  const keepsWeights = keepsRows && isSame && !isOutdated(setup, stored);
  const { waiting, undecided } = state;
  const common = {
    generation,
    succession: isComparable
      ? { task: learning.task, rows: 0, loss: 0, servingLoss: 0, unscored: 0 }
      : null,
  };
  const heir = { keepsWeights, keepsRows, waiting };
  if (keepsWeights) {
    const inheritance = { featuresSince: 0, modelSince: 0, learned: 0, ...old, ...common };
    return { ...heir, state: { ...stored, inheritance } };
  }

  // A model whose outputs are fixed has its own order of classes.
  const hasOwnClasses =
    (settings.start ?? settings.classes ?? setup.candidates(RECIPE.latest)[0].outputs) !==
    undefined;
  const inheritance: Inheritance = {
    ...common,
    featuresSince: keepsRows ? (old?.featuresSince ?? 0) : generation,
    modelSince: generation,
    learned:
      (old?.learned ?? 0) + (state.learning?.validation.progress.taught ?? 0) + queued.length,
    ...(isComparable && {
      labels: { task: learning.task, ...(!hasOwnClasses && { targets: learning.targets }) },
    }),
  };
  return {
    ...heir,
    state: {
      ...state,
      recipe: RECIPE.latest,
      layout: keepsRows ? state.layout : null,
      labelName: hasSameLabel ? state.labelName : settings.labelCol,
      labelSeen: hasSameLabel && state.labelSeen,
      hasLateLabels: ticketsGoOn && state.hasLateLabels,
      waiting: ticketsGoOn ? waiting : 0,
      undecided: keepsRows ? undecided : [],
      unlabeled: state.unlabeled + (ticketsGoOn ? 0 : waiting) + (keepsRows ? 0 : undecided.length),
      learning: null,
      inheritance,
    },
  };
}

/** A row that is about to wait, marked with its generation and with what the serving version predicted. */
export function stamped(
  [features, forecast, weight, cells]: WaitingRow,
  { generation }: Inheritance,
  serving: Float64Array | undefined,
): WaitingRow {
  const both = forecast && serving ? { ...forecast, serving: Array.from(serving) } : forecast;
  return [features, both, weight, cells, generation];
}

/** What is still of use in a row that has waited, perhaps through evolutions. */
export function usable(
  row: WaitingRow,
  { generation, featuresSince, modelSince }: Inheritance,
  needsCells: boolean,
): WaitingRow | undefined {
  const [features, forecast, weight, cells, since = 0] = row;
  if (since === generation) return row;
  if (since < featuresSince || (needsCells && !cells)) return undefined;
  const own = since < modelSince ? null : forecast && { ...forecast, serving: undefined };
  return [features, own, weight, needsCells ? cells : undefined];
}
