// Runs the benchmarks named as arguments, or all of them, and exits with 1 if a target is missed.
import { cpus } from 'node:os';
import { table } from '../app/cli/report.js';
import type { Figure } from './figure.js';

const BENCHMARKS: Record<string, () => Promise<Figure[]>> = {
  river: async () => (await import('./peers/peers.js')).benchRiver(),
  vw: async () => (await import('./peers/peers.js')).benchVowpalWabbit(),
  pytorch: async () => (await import('./peers/peers.js')).benchPyTorch(),
  job: async () => (await import('./peers/peers.js')).benchJob(),
  start: async () => (await import('./peers/peers.js')).benchStart(),
  memory: async () => (await import('./job.js')).benchMemory(),
  step: async () => (await import('./step.js')).benchStep(),
  auto: async () => (await import('./job.js')).benchAuto(),
  baseline: async () => (await import('./job.js')).benchBaseline(),
  reading: async () => (await import('./reading.js')).benchReading(),
  predict: async () => (await import('./predict.js')).benchPredict(),
  accuracy: async () => (await import('./accuracy.js')).benchAccuracy(),
  reasons: async () => (await import('./insights.js')).benchReasons(),
  intervals: async () => (await import('./insights.js')).benchIntervals(),
  anomaly: async () => (await import('./insights.js')).benchAnomaly(),
  detector: async () => (await import('./insights.js')).benchAnomalySpeed(),
  forest: async () => (await import('./forest.js')).benchForest(),
  onnx: async () => (await import('./onnx.js')).benchOnnx(),
  embeddings: async () => (await import('./onnx.js')).benchEmbeddings(),
  store: async () => (await import('./store/cost.js')).benchStore(),
  kills: async () => (await import('./store/kills.js')).benchKills(),
  kafka: async () => (await import('./kafka/kafka.js')).benchKafka(),
  workers: async () => (await import('./kafka/kafka.js')).benchWorkers(),
  agreement: async () => (await import('./kafka/kafka.js')).benchAgreement(),
  faults: async () => (await import('./kafka/faults.js')).benchFaults(),
  soak: async () => (await import('./kafka/kafka.js')).benchSoak(),
  waiting: async () => (await import('./kafka/kafka.js')).benchWaiting(),
};

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS);
if (!names.every((name) => Object.hasOwn(BENCHMARKS, name))) {
  console.error(`Name any of: ${Object.keys(BENCHMARKS).join(', ')}.`);
  process.exit(2);
}

console.log(`${cpus().length} × ${cpus()[0].model}, Node.js ${process.version}`);
for (const name of names) {
  const figures = await BENCHMARKS[name]();
  const rows = figures.map(({ name, value, unit, target, met }) => [
    name,
    `${value.toLocaleString('en', { maximumSignificantDigits: 3 })} ${unit}`,
    target === undefined ? '' : `${met ? 'meets' : 'MISSES'} ${target}`,
  ]);
  if (rows.length > 0) console.log(`\n# ${name}\n${table(rows)}`.trimEnd());
  if (figures.some(({ met }) => met === false)) process.exitCode = 1;
}
