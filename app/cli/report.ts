import type { Report } from '../../src/stats/report.js';
import type { Summary } from '../../src/runtime/summary.js';
import { count, figure, namesIn, TITLES } from '../figures.js';

export function table(rows: readonly (readonly string[])[]): string {
  const widths = rows[0].map((_, column) =>
    Math.max(...rows.map((row) => row[column]?.length ?? 0)),
  );
  return rows
    .map(
      (row) =>
        `${row
          .map((cell, column) => cell.padEnd(widths[column]))
          .join('  ')
          .trimEnd()}\n`,
    )
    .join('');
}

/** A table with the given columns, then one for each metric that any of the reports has. */
export function qualityTable(
  header: readonly string[],
  rows: readonly { cells: string[]; metrics: Report['metrics'] }[],
): string {
  const names = namesIn(rows.map((row) => row.metrics));
  return table([
    [...header, ...names.map((name) => TITLES[name])],
    ...rows.map(({ cells, metrics }) => [...cells, ...names.map((name) => figure(metrics[name]))]),
  ]);
}

export function describeSummary({
  rows,
  labels,
  models,
  model,
  baseline,
  recent,
  served,
  warnings,
  features,
  seconds,
}: Summary): string {
  const counts = Object.entries(rows)
    .filter(([stage, number]) => number > 0 || stage === 'read')
    .map(([stage, number]) => `${count(number)} ${stage}`);
  const joined = labels
    ? `Labels: ${count(labels.read)} read, ${count(labels.joined)} joined, ${count(labels.early)} early, ${count(labels.unmatched)} unmatched; ${count(labels.expired)} rows expired.\n`
    : '';
  const lines = `Rows: ${counts.join(', ')}. This run took ${seconds.toFixed(1)} s.\n${joined}`;
  const warned =
    warnings.length > 0
      ? `\nWarnings, given in full above: ${[...new Set(warnings.map(({ code }) => code))].join(', ')}.\n`
      : '';
  if (models.length === 0) {
    const version = model ? `Scored last with version ${model.version}.\n` : '';
    const judged = served && [
      { cells: ['served', count(served.rows)], metrics: served.metrics },
      { cells: ['(baseline)', ''], metrics: served.baseline },
    ];
    return `${lines}${version}${judged ? `\n${qualityTable(['', 'labelled'], judged)}` : ''}${warned}`;
  }
  if (!model) return `${lines}There is no model yet: no labelled row has been learned.\n${warned}`;

  const trained = models.map(({ name, version, engine, learned, metrics }) => ({
    cells: [name, String(version ?? ''), engine ?? '', count(learned)],
    metrics,
  }));
  const compared =
    Object.keys(baseline).length > 0
      ? [{ cells: ['(baseline)', '', '', ''], metrics: baseline }]
      : [];
  const lately =
    recent.rows > 0 && recent.rows < rows.learned / 2
      ? [
          {
            cells: [`(${models[0].name}, last ${count(recent.rows)})`, '', '', ''],
            metrics: recent.metrics,
          },
        ]
      : [];
  const written = served
    ? [{ cells: [`(served, ${count(served.rows)} rows)`, '', '', ''], metrics: served.metrics }]
    : [];
  const drifted = features
    .filter(({ drifts }) => drifts > 0)
    .map(({ column }) => JSON.stringify(column));
  const notes = [
    models[0].rarerClass !== undefined &&
      `Precision and recall are for the rarer class, ${JSON.stringify(models[0].rarerClass)}.`,
    models[0].drifts > 0 && `Drifts in the loss: ${count(models[0].drifts)}.`,
    drifted.length > 0 && `Features that drifted: ${drifted.join(', ')}.`,
    models[0].rollbacks > 0 && `Returns to a good state: ${count(models[0].rollbacks)}.`,
  ].filter(Boolean);
  const figures = qualityTable(
    ['', 'version', 'engine', 'learned'],
    [...trained, ...written, ...compared, ...lately],
  );
  return `${lines}\n${figures}${notes.length > 0 ? `\n${notes.join(' ')}\n` : ''}${warned}`;
}
