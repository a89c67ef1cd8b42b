// How near three trainers in a group come to a single one, on rows that neither has seen.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Random } from '../../src/util/random.js';
import type { Summary } from '../../src/runtime/summary.js';
import type { Figure } from '../figure.js';
import { FRESHET, inScratchFolder, measure } from '../measure.js';
import { Topics } from './topics.js';

const ROWS = { learned: 120_000, held: 20_000 } as const;
const PARTITIONS = 6;
const MODELS = {
  auto: [],
  'mlp:32,16': ['--model', 'mlp:32,16', '--batch-size', '16', '--replay', '0'],
} as const;

/** `late` depends on the other columns in a way that is not linear. */
function orders(count: number, seed: number): string[] {
  const random = new Random(seed);
  return Array.from({ length: count }, () => {
    const [x, y, shop] = [random.within(1), random.within(1), random.below(7)];
    const late = x * y + (shop - 3) / 20 + random.within(0.03) > 0;
    return JSON.stringify({ x: +x.toFixed(4), y: +y.toFixed(4), shop: `shop ${shop}`, late });
  });
}

export async function agreement(
  broker: string,
  runs = 20,
  models: Readonly<Record<string, readonly string[]>> = MODELS,
): Promise<Figure[]> {
  const events = await Topics.use(broker, async (topics) => {
    const topic = await topics.create(PARTITIONS);
    await topics.send(
      topic,
      orders(ROWS.learned, 1).map((value) => ({ value })),
      PARTITIONS,
    );
    return topic;
  });
  return inScratchFolder(async (folder) => {
    const held = join(folder, 'held.jsonl');
    writeFileSync(held, orders(ROWS.held, 9).join('\n'));
    let stores = 0;
    const accuracyOf = async (workers: number, flags: readonly string[]): Promise<number> => {
      const learn = [
        FRESHET,
        'learn',
        `kafka://${broker}/${events}`,
        '--label',
        'late',
        '--until-end',
        ...flags,
      ];
      const paths = Array.from({ length: workers }, () => join(folder, `store${stores++}`));
      await Promise.all(paths.map((path) => measure([...learn, '--store', path])));
      const { stdout } = await measure([
        FRESHET,
        'score',
        held,
        '--store',
        paths[0],
        '--out',
        '/dev/null',
        '--json',
      ]);
      return 100 * (JSON.parse(stdout) as Summary).served!.metrics.accuracy!;
    };
    const figures: Figure[] = [];
    for (const [name, flags] of Object.entries(models)) {
      const single = await accuracyOf(1, flags);
      const gaps: number[] = [];
      while (gaps.length < runs) {
        const group = [
          '--group',
          `${events}-${stores}`,
          '--model-topic',
          `kafka://${broker}/${events}-${stores}`,
        ];
        gaps.push((await accuracyOf(3, [...flags, ...group])) - single);
      }
      const worst = Math.min(...gaps);
      figures.push(
        { name: `${name}: one trainer's accuracy`, value: single, unit: '%' },
        {
          name: 'three trainers less one, on average',
          value: gaps.reduce((a, b) => a + b) / runs,
          unit: 'points',
        },
        {
          name: `at worst in ${runs} runs`,
          value: worst,
          unit: 'points',
          target: '≥ -1',
          met: worst >= -1,
        },
      );
    }
    return figures;
  });
}
