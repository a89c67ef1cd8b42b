import { appendFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';
import { expect, onTestFinished, test } from 'vitest';
import { freshet, until } from '../../support/cli.js';
import { orders } from '../../support/jobs.js';
import { program } from '../../support/programs.js';
import { jsonLines, readLines, scratch } from '../../support/scratch.js';
import { served } from './support.js';

const executablePath = await program('chromium');
const MARKUP = '<img src=x onerror=alert(1)><b id=made>';

/** `seen` collects errors, dialogs and the addresses that are requested. */
async function open(url) {
  const browser = await chromium.launch({ executablePath });
  onTestFinished(() => browser.close());
  const [page, seen] = [await browser.newPage(), { faults: [], requests: new Set() }];
  page.on('console', (message) => seen.faults.push(message.text()));
  page.on('pageerror', (error) => seen.faults.push(error.message));
  page.on('dialog', (dialog) => seen.faults.push(dialog.message()));
  page.on('request', (request) => seen.requests.add(request.url()));
  await page.goto(url);
  return { page, seen };
}

test.skipIf(!executablePath)(
  'the page follows a job, and leaves a report behind',
  { tags: 'full' },
  async () => {
    const path = scratch();
    const rowsOf = (seed, isFlipped) =>
      jsonLines(
        orders(4000, seed).map(({ x, y, shop, late }) => ({
          [MARKUP]: x,
          ...{ y, shop, late: late !== isFlipped },
        })),
      );
    const file = path('in.jsonl', rowsOf(1, false));
    const args = ['learn', file, '--label', 'late', '--follow', '--report', path('report.html')];
    const job = await served(args);
    const { page, seen } = await open(`${job.url}/`);
    const shows = (text) => page.locator('main', { hasText: text }).waitFor();
    await shows(/Rows read\s*4,000/);
    await page.evaluate(() => (globalThis.isSamePage = true));

    appendFileSync(file, rowsOf(2, true) + jsonLines([{ [MARKUP]: MARKUP, y: 0, late: true }]));
    await shows(/Rows read\s*8,001/);
    await page.locator('td', { hasText: MARKUP }).first().waitFor();
    await page.locator('svg .drift').first().waitFor();
    expect(await page.locator('img, #made').count()).toBe(0);
    expect(await page.locator('h2').allTextContents()).toEqual(
      expect.arrayContaining([
        'Throughput',
        'accuracy',
        'Columns that matter',
        'Versions',
        'Latest rejects',
      ]),
    );
    expect(await page.locator('svg .line.baseline').count()).toBe(1);
    expect(await page.evaluate(() => globalThis.isSamePage)).toBe(true);
    expect(seen).toEqual({ faults: [], requests: new Set([`${job.url}/`]) });

    job.child.kill('SIGINT');
    expect((await job.done).status).toBe(0);
    await until(() => page.getByRole('alert').isVisible());

    const url = pathToFileURL(path('report.html')).href;
    const report = await open(url);
    expect(await report.page.locator('main').innerText()).toContain(MARKUP);
    expect(await report.page.locator('svg .line').count()).toBeGreaterThan(4);
    expect(report.seen).toEqual({ faults: [], requests: new Set([url]) });
  },
);

test.skipIf(!executablePath)(
  'the page and /predict give intervals and anomalies',
  { tags: 'full' },
  async () => {
    const rows = orders(3000).map(({ x, y, shop }) => ({ x, shop, cost: 5 * x + y }));
    const file = scratch()('in.jsonl', jsonLines(rows));
    const learn = ['learn', file, '--follow', '--checkpoint-every', '50ms'];
    const predicted = (job, row) =>
      until(async () => {
        const { body } = await job.call('/predict?explain=1', row);
        return body.reasons && body;
      });
    const committed = async (job) => {
      await job.reached('read', 3000);
      await until(async () =>
        (await job.call('/metrics')).body.includes('uncommitted_seconds 0\n'),
      );
    };

    const ranges = await served([...learn, '--label', 'cost', '--interval', 0.9]);
    await committed(ranges);
    const { page, seen } = await open(`${ranges.url}/`);
    const shows = (text) => page.locator('main', { hasText: text }).waitFor();
    const chartOf = (title) =>
      page.locator('figure, section', { has: page.locator('h2', { hasText: title }) });
    await shows(/Recent coverage\s*0\.(8[7-9]|9[0-2])\d+\s*width \d/);
    for (const title of ['coverage', 'interval width'])
      await chartOf(title).locator('svg .line').first().waitFor({ state: 'attached' });
    const range = await predicted(ranges, { x: 0.9, shop: rows[0].shop });
    expect([range.lower < 4.5, range.upper > 4.5, range.reasons[0].column]).toEqual([
      true,
      true,
      'x',
    ]);

    const odd = await served([...learn, '--task', 'anomaly']);
    await committed(odd);
    await page.goto(`${odd.url}/`);
    await shows(/Anomalies\s*[0-2]\.\d\d%/);
    await chartOf('anomaly rate').locator('svg .line').waitFor({ state: 'attached' });
    await chartOf('Columns that matter').locator('td', { hasText: 'cost' }).waitFor();
    const { anomaly, reasons } = await predicted(odd, { ...rows[0], shop: 'new' });
    expect([anomaly > 0.999, reasons[0].column]).toEqual([true, 'shop']);
    appendFileSync(file, jsonLines(rows.slice(0, 90).map((row) => ({ ...row, cost: 1000 }))));
    await shows(/Anomalies\s*([4-9]|1\d)\.\d\d%/);
    expect(seen.faults).toEqual([]);
  },
);

test('a report that cannot be written stops the job before it reads', async () => {
  const file = scratch()('in.jsonl', jsonLines(orders(10)));
  const { status, stderr } = await freshet([
    'learn',
    file,
    '--label',
    'late',
    '--report',
    `${scratch()('file', '')}/x.html`,
  ]);
  expect([status, stderr]).toEqual([1, expect.stringMatching(/^error: Cannot write .*--report/)]);
});

test('a report never replaces data', async () => {
  const path = scratch();
  const file = path('in.jsonl', jsonLines(orders(10)));
  for (const report of [file, path('other.jsonl', '{}')])
    expect((await freshet(['learn', file, '--label', 'late', '--report', report])).status).toBe(2);
  expect([readLines(file).length, readLines(path('other.jsonl')).length]).toEqual([10, 1]);
});
