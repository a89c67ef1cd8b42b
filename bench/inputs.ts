// The files that the benchmarks learn from. Each is made once, under .cache.
import { appendFileSync, existsSync, renameSync, rmSync } from 'node:fs';
import { DataFrame, fileSource } from '../index.js';
import { Random } from '../src/util/random.js';
import { flightsFile } from './flights.js';
import { noisyRows } from './trainee.js';

const NUMBERS = 10;
const PIECE = 10_000;

type Pieces = AsyncIterable<string | Uint8Array> | Iterable<string | Uint8Array>;

async function made(name: string, pieces: () => Pieces): Promise<string> {
  const [path, partial] = [`.cache/${name}`, `.cache/${name}.partial`];
  if (existsSync(path)) return path;
  rmSync(partial, { force: true });
  for await (const piece of pieces()) appendFileSync(partial, piece);
  renameSync(partial, path);
  return path;
}

/** Ten numbers on unlike scales, and a label that a logistic model of them explains. */
export function numbersFile(rows: number): Promise<string> {
  return made(`numbers-${rows}.csv`, function* () {
    const random = new Random(1);
    const weights = Array.from({ length: NUMBERS }, () => random.within(2));
    const line = (): string => {
      const values = weights.map(() => random.within(1));
      const logit = values.reduce((sum, value, i) => sum + value * weights[i], 0);
      const label = Number(random.next() < 1 / (1 + Math.exp(-logit)));
      return `${values.map((value, i) => (i + value * 3 ** (i % 5)).toFixed(3)).join()},${label}\n`;
    };
    yield `${weights.map((_, i) => `x${i}`).join()},label\n`;
    for (let row = 0; row < rows; row += PIECE)
      yield Array.from({ length: Math.min(PIECE, rows - row) }, line).join('');
  });
}

/** Orders as JSON Lines, each with an ISO time of its own, and one of 800 shops and of 300 products. */
export function ordersFile(rows: number): Promise<string> {
  return made(`orders-${rows}.jsonl`, function* () {
    const random = new Random(1);
    const risks = Array.from({ length: 800 }, () => random.within(1));
    let time = Date.UTC(2025, 0, 1);
    const line = (): string => {
      const [shop, product] = [random.below(800), random.below(300)];
      const amount = Math.round(500 * Math.exp(4 * random.next())) / 100;
      const logit = risks[shop] + risks[799 - product] + amount / 100 - 1.5;
      const order = {
        time: new Date((time += 1 + random.below(5000))),
        shop: `shop-${shop}`,
        product: `product-${product}`,
        channel: ['web', 'app', 'phone'][random.below(3)],
        amount,
        items: 1 + random.below(9),
        late: random.next() < 1 / (1 + Math.exp(-logit)),
      };
      return `${JSON.stringify(order)}\n`;
    };
    for (let row = 0; row < rows; row += PIECE)
      yield Array.from({ length: Math.min(PIECE, rows - row) }, line).join('');
  });
}

/** The same features of each flight, as CSV or in Vowpal Wabbit's format. */
export function hashedFlightsFile(rows: number, format: 'csv' | 'vw'): Promise<string> {
  return made(`hashed-flights-${rows}.${format}`, async function* () {
    if (format === 'csv') yield 'late,origin,destination,hour,day,distance\n';
    for await (const batch of DataFrame.read(fileSource(await flightsFile(rows, 'jsonl')))) {
      const lines = batch.rows().map((flight) => {
        const [origin, destination] = [String(flight.origin), String(flight.destination)];
        const [hour, day] = [
          (flight.date as Date).getUTCHours(),
          (flight.date as Date).getUTCDay(),
        ];
        const distance = Number(flight.distance) / 1000;
        return format === 'csv'
          ? `${Number(flight.late)},${origin},${destination},h${hour},d${day},${distance}\n`
          : `${flight.late ? 1 : -1} |o ${origin} |d ${destination} |h h${hour} |w d${day} distance:${distance}\n`;
      });
      yield lines.join('');
    }
  });
}

/** Rows of 32 inputs and a target, as float32. */
export function tensorsFile(rows: number): Promise<string> {
  return made(`tensors-${rows}.bin`, function* () {
    const random = new Random(1);
    for (let row = 0; row < rows; row += PIECE) {
      const { inputs, targets } = noisyRows(PIECE, random);
      const [{ size, values }] = inputs;
      const table = new Float32Array(PIECE * (size + 1));
      for (let i = 0; i < PIECE; i++)
        table.set([...values.subarray(i * size, (i + 1) * size), targets[i]], i * (size + 1));
      yield new Uint8Array(table.buffer);
    }
  });
}
