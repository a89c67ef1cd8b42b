import type { EngineName } from '../src/learners/network/engines/engine.js';
import { Random } from '../src/util/random.js';
import type { Figure } from './figure.js';
import { median } from './measure.js';
import { noisyRows, Trainee } from './trainee.js';

const RACES = [{ rows: 1, target: 150 }, { rows: 32, target: 30 }, { rows: 256 }];
const DISTINCT_ROWS = 8192;
const WARM_UP_MS = 500;
const ROUNDS = 9;
const ROUND_MS = 100;
const LONG_RUN_STEPS = 1_000_000;
/** The same speed, allowing for noise. Denormals would cost several times, not a tenth. */
const LEAST_LATE_RATIO = 0.9;

/** The training step of an MLP 32-64-32-1 with Adam, on both engines. */
export async function benchStep(): Promise<Figure[]> {
  const figures: Figure[] = [];
  for (const { rows, target } of RACES) {
    const race = compare(await traineeOn('fused', rows), await traineeOn('tfjs', rows));
    figures.push(
      { name: `fused step, batch ${rows}`, value: race.first, unit: 'rows/s' },
      { name: `tfjs wasm step, batch ${rows}`, value: race.second, unit: 'rows/s' },
      ratioFigure(`fused over tfjs wasm, batch ${rows}`, race.ratio, target),
    );
  }

  const old = await traineeOn('fused', 1);
  old.train(LONG_RUN_STEPS);
  const young = await traineeOn('fused', 1);
  const { ratio } = compare(old, young, () => young.restart());
  figures.push(ratioFigure('fused after a million steps over early', ratio, LEAST_LATE_RATIO));
  return figures;
}

function ratioFigure(name: string, value: number, least?: number): Figure {
  const goal = least === undefined ? {} : { target: `≥ ${least}×`, met: value >= least };
  return { name, value, unit: '×', ...goal };
}

/** Median rates over alternating rounds, so that both see the same load. Disposes both. */
function compare(
  a: Trainee,
  b: Trainee,
  beforeRound?: () => void,
): { first: number; second: number; ratio: number } {
  a.rate(WARM_UP_MS);
  b.rate(WARM_UP_MS);
  const rounds = Array.from({ length: ROUNDS }, () => {
    beforeRound?.();
    return [a.rate(ROUND_MS), b.rate(ROUND_MS)];
  });
  a.engine.dispose();
  b.engine.dispose();
  const [first, second] = [0, 1].map((side) => median(rounds.map((rates) => rates[side])));
  return { first, second, ratio: first / second };
}

function traineeOn(engine: EngineName, rows: number): Promise<Trainee> {
  const random = new Random(1);
  return Trainee.create(
    engine,
    Array.from({ length: DISTINCT_ROWS / rows }, () => noisyRows(rows, random)),
  );
}
