// How counts and metrics are written, on a terminal and on the status page.
import type { Quality } from '../src/stats/report.js';

export const TITLES: Record<keyof Quality, string> = {
  accuracy: 'accuracy',
  auc: 'AUC',
  logLoss: 'log loss',
  precision: 'precision',
  recall: 'recall',
  averagePrecision: 'avg. precision',
  mae: 'MAE',
  rmse: 'RMSE',
  coverage: 'coverage',
  intervalWidth: 'interval width',
  anomalyRate: 'anomaly rate',
};

export function count(number: number): string {
  return Math.round(number).toLocaleString('en');
}

export function figure(value: number | undefined): string {
  if (value === undefined) return '';
  return Math.abs(value) < 1 && Math.abs(value) >= 1e-3 ? value.toFixed(4) : value.toPrecision(5);
}

/** The figures of a model on one line. */
export function headline(quality: Quality): string {
  return namesIn([quality])
    .map((name) => `${TITLES[name]} ${figure(quality[name])}`)
    .join('  ');
}

export function namesIn(qualities: readonly Quality[]): (keyof Quality)[] {
  return (Object.keys(TITLES) as (keyof Quality)[]).filter((name) =>
    qualities.some((quality) => name in quality),
  );
}
