import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { compare, freshet, type Result } from '../compare.js';
import type { Figure } from '../figure.js';
import { flightsFile } from '../flights.js';
import { measure, median, MLP } from '../measure.js';
import { hashedFlightsFile, numbersFile, ordersFile, tensorsFile } from '../inputs.js';
import { python } from './python.js';

const [NUMBERS, FLIGHTS, ORDERS, TENSORS] = [3_000_000, 3_000_000, 4_000_000, 1_280_000];
const STEPS = [
  { batch: 1, rows: 40_000, least: 90 },
  { batch: 32, rows: 640_000, least: 25 },
  { batch: 256, rows: TENSORS, least: 4 },
];

const built = (name: string): string => fileURLToPath(new URL(name, import.meta.url));

const peer = (...args: (string | number)[]): Promise<Result> => python('peers.py', ...args);

export async function benchRiver(): Promise<Figure[]> {
  const path = await numbersFile(NUMBERS);
  const sides = {
    Freshet: () => freshet(() => ['run', built('jobs.js'), 'river', path]),
    River: () => peer('river', path),
  };
  return compare(NUMBERS, sides, 30);
}

export async function benchVowpalWabbit(): Promise<Figure[]> {
  const [csv, vw] = [
    await hashedFlightsFile(FLIGHTS, 'csv'),
    await hashedFlightsFile(FLIGHTS, 'vw'),
  ];
  const sides = {
    Freshet: () => freshet(() => ['run', built('jobs.js'), 'vw', csv]),
    'Vowpal Wabbit': () => peer('vw', vw),
  };
  return compare(FLIGHTS, sides, 1);
}

export async function benchPyTorch(): Promise<Figure[]> {
  const [path, figures] = [await tensorsFile(TENSORS), [] as Figure[]];
  for (const { batch, rows, least } of STEPS) {
    const ours = async (): Promise<Result> =>
      JSON.parse(
        (await measure([built('steps.js'), path, `${rows}`, `${batch}`])).stdout,
      ) as Result;
    const sides = {
      [`Freshet, batch ${batch}`]: ours,
      PyTorch: () => peer('pytorch', path, rows, batch),
    };
    figures.push(...(await compare(rows, sides, least)));
  }
  return figures;
}

export async function benchJob(): Promise<Figure[]> {
  const inputs = { flights: await flightsFile(FLIGHTS, 'jsonl'), orders: await ordersFile(ORDERS) };
  const figures: Figure[] = [];
  for (const [name, path] of Object.entries(inputs)) {
    const learn = ['learn', path, '--label', 'late', ...MLP];
    const sides = {
      [`whole job, ${name}`]: () =>
        freshet((folder) => [...learn, '--out', join(folder, 'scores.jsonl')]),
      'bare JSON.parse loop': () => measure([built('../parse-loop.js'), path]),
    };
    figures.push(...(await compare(name === 'flights' ? FLIGHTS : ORDERS, sides, 0.5)));
  }
  return figures;
}

export async function benchStart(): Promise<Figure[]> {
  const path = await numbersFile(100);
  const [ours, empty]: number[][] = [[], []];
  for (let i = 0; i < 11; i++) {
    ours.push((await freshet(() => ['learn', path, '--label', 'label'])).seconds);
    empty.push((await measure(['--eval', ''])).seconds);
  }
  const [value, ratio] = [median(ours), median(ours) / median(empty)];
  return [
    { name: 'empty Node.js program', value: median(empty), unit: 's' },
    {
      name: 'freshet learn on 100 rows',
      value,
      unit: `s, or ${ratio.toFixed(1)}× that`,
      target: '5× or 0.7 s',
      met: ratio <= 5 || value <= 0.7,
    },
  ];
}
