import type { Measured } from '../../src/stats/report.js';
import { MS_PER_DAY } from '../../src/util/duration.js';
import { count, figure, namesIn, TITLES } from '../figures.js';
import { SCRIPT, STYLE } from './assets.js';
import { chart, clock } from './chart.js';
import type { Point } from './history.js';
import { Html, markup } from './html.js';
import type { View } from './observer.js';

const STAGES = { read: 's0', learned: 's2', scored: 's3', rejected: 'rejected' } as const;
/** Rates are taken over this many points, since rows are counted a batch at a time. */
const RATE_OVER = 3;
const LISTED = 8;

/** The page that a running job serves. There is no view until the job is open. */
export function livePage(view: View | undefined, span: 'latest' | 'whole'): string {
  const link = (to: typeof span, text: string): Html =>
    markup`<a href="?span=${to}" ${to === span && markup`aria-current="page"`}>${text}</a>`;
  const nav = markup`<nav>${link('latest', 'Latest')}${link('whole', 'Whole run')}</nav>`;
  return page(
    view ? body(view, view.phase, nav) : header('starting', 'Opening its sources and sinks.'),
    markup`<script>${new Html(SCRIPT)}</script>`,
  );
}

/** The same page, standing still. */
export function reportPage(view: View): string {
  return page(body(view, 'ended'));
}

function page(main: Html, script?: Html): string {
  return markup`<!doctype html><html lang="en"><head><meta charset="utf-8">
    <meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">
    <title>Freshet</title><style>${new Html(STYLE)}</style></head>
    <body><p id="lost" role="alert">The job does not answer. This is how it last stood.</p>
    <main>${main}</main>${script}</body></html>`.text;
}

function header(phase: string, about: string, nav?: Html): Html {
  return markup`<header><h1>Freshet</h1><span class="phase">${phase}</span><p>${about}</p>${nav}</header>`;
}

function body(view: View, phase: string, nav?: Html): Html {
  const about = `${view.sources.map((name) => name.split(/[/\\]/).at(-1) || name).join(', ')} · ${clock(view.status.seconds)}`;
  return markup`${header(phase, about, nav)}<dl>${tiles(view)}</dl>
    <div class="cards">${throughput(view)}${quality(view)}</div>
    <div class="cards">${warnings(view)}${importance(view)}${versions(view)}${rejects(view)}${drifted(view)}</div>`;
}

function tiles({ status }: View): (Html | false)[] {
  const { rows, recent, served, serving, model, models, checkpoint, lags } = status;
  const tile = (name: string, value: string, note: string, isBad = false): Html =>
    markup`<div class="${isBad && 'bad'}"><dt>${name}</dt><dd><b>${value}</b><small>${note}</small></dd></div>`;
  const qualityTile = (name: string, { metrics, baseline }: Measured): Html[] =>
    namesIn([baseline])
      .slice(0, 1)
      .map((metric) =>
        tile(
          `${name} ${TITLES[metric]}`,
          figure(metrics[metric]),
          `baseline ${figure(baseline[metric])}`,
        ),
      );
  const { coverage, intervalWidth, anomalyRate } = recent.metrics;
  const { auc } = status.metrics;
  const lag = lags.reduce((sum, [, records]) => sum + records, 0);
  const pinned = models.at(0)?.pinned;
  return [
    tile('Rows read', count(rows.read), lags.length > 0 ? `${count(lag)} behind` : ''),
    models.length > 0 && tile('Learned', count(rows.learned), `${count(rows.pending)} waiting`),
    rows.scored > 0 && tile('Scored', count(rows.scored), ''),
    ...qualityTile('Recent', recent),
    coverage !== undefined &&
      tile('Recent coverage', figure(coverage), `width ${figure(intervalWidth)}`),
    anomalyRate !== undefined &&
      tile(
        'Anomalies',
        `${(100 * anomalyRate).toFixed(2)}%`,
        `of recent rows are above 0.99${auc === undefined ? '' : ` · AUC ${figure(auc)}`}`,
      ),
    ...(served ? qualityTile('Served', served.recent) : []),
    tile(
      serving ? 'Serving version' : 'Newest version',
      String(serving?.version ?? pinned ?? model?.version ?? 'none'),
      pinned ? 'pinned by a rollback' : checkpoint ? `checkpoint ${ago(checkpoint.at)}` : '',
    ),
    tile(
      'Rejected',
      count(rows.rejected),
      `${((100 * rows.rejected) / (rows.read || 1)).toFixed(2)}% of rows`,
      rows.rejected > 0,
    ),
  ];
}

function throughput({ points, status }: View): Html {
  const rateOf = (stage: keyof Point['rows'], i: number): number => {
    const [from, to] = [points[Math.max(0, i - RATE_OVER)], points[i]];
    return (to.rows[stage] - from.rows[stage]) / (to.seconds - from.seconds);
  };
  const stages = (Object.keys(STAGES) as (keyof typeof STAGES)[]).filter(
    (stage) => stage === 'read' || status.rows[stage] > 0,
  );
  return chart({
    title: 'Throughput',
    note: 'rows a second',
    seconds: points.map(({ seconds }) => seconds),
    lines: stages.map((name) => ({
      name,
      style: STAGES[name],
      values: points.map((_, i) => rateOf(name, i)),
    })),
    fromZero: true,
  });
}

function quality({ points, status }: View): Html[] {
  const marks = points.filter(({ drifts }, i) => i > 0 && drifts > points[i - 1].drifts);
  const { metrics, rows } =
    status.models.length === 0 && status.served ? status.served.recent : status.recent;
  return namesIn([metrics]).map((metric) =>
    chart({
      title: TITLES[metric],
      note: `over ${count(rows)} rows`,
      seconds: points.map(({ seconds }) => seconds),
      lines: [
        ...status.models.map(({ name }, k) => ({
          name,
          style: `s${k % 4}`,
          values: points.map((point) => point.quality[k]?.[metric]),
        })),
        ...(status.served
          ? [
              {
                name: 'served',
                style: 'served',
                values: points.map(({ served }) => served?.[metric]),
              },
            ]
          : []),
        {
          name: 'baseline',
          style: 'baseline',
          values: points.map((each) => each.baseline[metric]),
        },
      ],
      marks: marks.map(({ seconds }) => seconds),
    }),
  );
}

function warnings({ status }: View): Html | false {
  const rows = status.warnings.map(({ code, message }) => [code, message]);
  return rows.length > 0 && table('Warnings', ['kind', 'cause and remedy'], rows, '');
}

function importance({ status }: View): Html | false {
  const rows = (status.models.at(0)?.importance ?? [])
    .slice(0, LISTED)
    .map(({ column, importance }) => [column, figure(importance)]);
  return (
    rows.length > 0 && table('Columns that matter', ['column', 'mean size of effect'], rows, '')
  );
}

function versions({ versions }: View): Html {
  const metrics = namesIn(versions.map(({ recent }) => recent?.metrics ?? {}));
  const isTrained = versions.some(({ learned }) => learned !== undefined);
  return table(
    'Versions',
    ['version', 'made', ...(isTrained ? ['learned'] : []), ...metrics.map((name) => TITLES[name])],
    versions.map(({ version, createdAt, learned, recent }) => [
      String(version),
      createdAt === undefined ? '' : timeOf(createdAt),
      ...(isTrained ? [count(learned!)] : []),
      ...metrics.map((name) => figure(recent!.metrics[name])),
    ]),
    'There is no model yet.',
  );
}

function rejects({ status }: View): Html {
  return table(
    'Latest rejects',
    ['place', 'reason'],
    status.latestRejects.toReversed().map(({ source, unit, position, reason }) => [
      `${source
        .split(/[/\\]/)
        .slice(unit === 'offset' ? -2 : -1)
        .join('/')}, ${unit} ${position}`,
      reason,
    ]),
    'This run has rejected no row.',
  );
}

function drifted({ status }: View): Html | false {
  const features = status.features
    .filter(({ drifts }) => drifts > 0)
    .sort((a, b) => b.distance - a.distance)
    .slice(0, LISTED)
    .map(({ column, drifts, distance }) => [column, count(drifts), `${count(100 * distance)}%`]);
  return (
    features.length > 0 &&
    table('Features that drifted', ['column', 'drifts', 'values moved lately'], features, '')
  );
}

function table(title: string, head: string[], rows: string[][], ifNone: string): Html {
  const content =
    rows.length === 0
      ? markup`<p class="none">${ifNone}</p>`
      : markup`<table><tr>${head.map((name) => markup`<th>${name}</th>`)}</tr>
          ${rows.map((row) => markup`<tr>${row.map((cell) => markup`<td>${cell}</td>`)}</tr>`)}</table>`;
  return markup`<section><h2>${title}</h2>${content}</section>`;
}

function ago(time: number): string {
  const seconds = Math.max(0, Date.now() - time) / 1000;
  return `${seconds < 60 ? `${Math.floor(seconds)} s` : clock(seconds)} ago`;
}

function timeOf(time: number): string {
  const [date, hour] = new Date(time).toISOString().split(/[T.]/);
  return `${Date.now() - time < MS_PER_DAY ? hour : date} UTC`;
}
