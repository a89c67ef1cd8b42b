import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { METRICS } from '../../app/prometheus/catalog.js';
import { outputOf, program } from '../support/programs.js';

const promtool = await program('promtool', 'prometheus');
const read = (path) => readFileSync(path, 'utf8');
const dashboard = read('grafana/provisioning/dashboards/freshet.json');

test('the dashboard is what `npm run dashboard` makes', () => {
  expect(dashboard).toBe(outputOf([process.execPath, 'dist/grafana/dashboard.js']));
});

test('it asks four questions, in panels that fill their lines', () => {
  const { panels } = JSON.parse(dashboard);
  expect(panels.filter(({ type }) => type === 'row').map(({ title }) => title)).toEqual([
    'Is it keeping up?',
    'Is the model good?',
    'Is it fresh?',
    'Is the data safe?',
  ]);
  const widths = new Map();
  for (const { gridPos } of panels) widths.set(gridPos.y, (widths.get(gridPos.y) ?? 0) + gridPos.w);
  expect(new Set(widths.values())).toEqual(new Set([24]));
});

test('the alerts use only metrics that exist, and the manual lists them all', () => {
  const names = METRICS.map(({ name }) => `freshet_${name}`);
  expect(names).toEqual(expect.arrayContaining(read('grafana/alerts.yml').match(/freshet_\w+/g)));
  expect(new Set(read('docs/operations.md').match(/freshet_\w+/g))).toEqual(new Set(names));
});

test.skipIf(!promtool)(
  'promtool passes the rules, their tests and the configuration',
  { tags: 'full' },
  () => {
    expect(outputOf([promtool, 'check', 'config', 'docker/prometheus.yml'])).toMatch('6 rules');
    expect(outputOf([promtool, 'test', 'rules', 'test/grafana/alerts.test.yml'])).toMatch(
      'SUCCESS',
    );
  },
);
