// The Compose stack without Docker: its own commands, run here, and scraped by a real Prometheus.
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { parse } from 'yaml';
import { freshet, start, until } from '../support/cli.js';
import { consume, kafkaTest, ownBroker, produce } from '../support/kafka.js';
import { orders } from '../support/jobs.js';
import { outputOf, program } from '../support/programs.js';
import { jsonLines, scratch } from '../support/scratch.js';
import { metric, rowsOf, valuesOf } from './support.js';

const [prometheus, promtool] = [
  await program('prometheus'),
  await program('promtool', 'prometheus'),
];
const { services } = parse(readFileSync('docker/compose.yml', 'utf8'), { merge: true });
const { panels, templating } = JSON.parse(
  readFileSync('grafana/provisioning/dashboards/freshet.json', 'utf8'),
);

function launch(name, { brokers }, data) {
  const here = { 'kafka:9092': brokers, '/opt/freshet': '.', '/data': data, 9464: 0 };
  const args = services[name].command
    .replace('0.0.0.0', '127.0.0.1')
    .split(' ')
    .map((word) => word.replace(/kafka:9092|\/opt\/freshet|\/data|9464/, (part) => here[part]));
  return start(args, services[name].entrypoint ? { command: [process.execPath] } : {});
}

const addressOf = (job) => until(() => /http:\/\/(\S+)\/metrics/.exec(job.output.stderr)?.[1]);

/** Returns a function that calls its API. */
async function scrape(jobs, path) {
  const config = {
    global: { scrape_interval: '500ms' },
    rule_files: [resolve('grafana/alerts.yml')],
  };
  const scrape_configs = [];
  for (const [job_name, workers] of Object.entries(jobs)) {
    const targets = await Promise.all(workers.map(addressOf));
    scrape_configs.push({ job_name, static_configs: [{ targets }] });
  }
  const file = path('prometheus.yml', JSON.stringify({ ...config, scrape_configs }));
  const flags = [`--config.file=${file}`, `--storage.tsdb.path=${path('series')}`];
  const { output } = start([...flags, '--web.listen-address=127.0.0.1:0'], {
    command: [prometheus],
  });
  await until(() => output.stderr.includes('Server is ready'));
  const address = /Listening on" .*address=(\S+)/.exec(output.stderr)[1];
  return async (route, query = {}) => {
    const url = `http://${address}/api/v1/${route}?${new URLSearchParams(query)}`;
    const { data, error } = await (await fetch(url)).json();
    expect(error, url).toBeUndefined();
    return data;
  };
}

kafkaTest.skipIf(!prometheus || !promtool)(
  'the stack learns and scores, and every query of the dashboard returns data',
  async () => {
    const [broker, path] = [await ownBroker(), scratch()];
    expect((await launch('topics', broker).done).status).toBe(0);
    launch('producer', broker);
    const trainer = launch('trainer', broker, path('trainer'));
    const scorers = Array.from({ length: services.scorer.deploy.replicas }, (_, i) =>
      launch('scorer', broker, path(`scorer-${i}`)),
    );
    // Some queries are for a regression, or for a job that scores what it learns. The stack has neither.
    const input = path('orders.jsonl', jsonLines(orders(3000)));
    const [regression, classification] = ['x', 'late'].map((label) => {
      const out = ['--out', path(`${label}.jsonl`)];
      return start(['learn', input, '--label', label, ...out, '--follow', '--metrics-port', 0]);
    });
    const jobs = { trainer: [trainer], scorer: scorers, orders: [regression, classification] };
    const api = await scrape(jobs, path);

    await produce('ad-views', [{ value: '{"broken' }], broker);
    await until(async () => (await rowsOf(trainer, 'learned')) > 9000, 120);
    const auc = 'freshet_recent_model_quality{model="model",metric="auc"}';
    await until(async () => (await metric(trainer, auc)) > 0.7);
    for (const scorer of scorers) await until(() => metric(scorer, 'freshet_serving_version'));
    const rollback = await freshet(['models', 'rollback', '--store', path('trainer/store')]);
    expect(rollback.status, rollback.stderr).toBe(0);

    const filled = (query) =>
      query.replace(/\$(job|instance)/g, '.+').replaceAll('$__rate_interval', '10s');
    let empty = panels.flatMap(({ targets = [] }) => targets.map(({ expr }) => filled(expr)));
    expect(empty.length).toBeGreaterThan(25);
    for (let tries = 0; tries < 30 && empty.length > 0; tries++) {
      await sleep(1000);
      const answers = await Promise.all(empty.map((query) => api('query', { query })));
      empty = empty.filter((_, i) => !answers[i].result.some(({ value }) => isFinite(value[1])));
    }
    expect(empty).toEqual([]);
    const choices = templating.list
      .filter(({ type }) => type === 'query')
      .map(({ query }) => /^label_values\((.*), (\w+)\)$/.exec(filled(query)))
      .map(([, series, label]) => api(`label/${label}/values`, { 'match[]': series }));
    expect((await Promise.all(choices)).map(({ length }) => length)).toEqual([3, 5]);

    for (const job of [trainer, scorers[0], regression]) {
      const input = await (await fetch(`http://${await addressOf(job)}/metrics`)).text();
      expect(outputOf([promtool, 'check', 'metrics'], { input })).toBe('');
    }
    const scores = valuesOf(await consume('ad-scores', broker));
    expect(new Set(scores.map(({ view }) => view)).size).toBe(scores.length);
    const last = scores.findLast(({ prediction }) => prediction !== null);
    expect(last.probabilities.true).toBeGreaterThan(0);

    const response = await fetch(`http://${await addressOf(scorers[0])}/predict`, {
      method: 'POST',
      body: JSON.stringify({ ad: 'pizza', device: 'phone', slot: 1 }),
    });
    expect(await response.json()).toMatchObject({ ad: 'pizza', prediction: expect.any(Boolean) });
  },
);
