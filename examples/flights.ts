// Will this flight be more than 15 minutes late? The answer is known two hours afterwards.
// Data: US Bureau of Transportation Statistics, from the vega-datasets package.
import { fileURLToPath } from 'node:url';
import {
  aggregate,
  autoFeatures,
  defineJob,
  derive,
  fileSink,
  fileSource,
  label,
  mlp,
  NNClassifier,
  readFrom,
  score,
  train,
  writeTo,
} from 'freshet';

const data = new URL('../node_modules/vega-datasets/data/flights-3m.parquet', import.meta.url);

export default defineJob(([out = 'out/flights-scores.csv']: string[]) => {
  const flights = readFrom(fileSource(fileURLToPath(data), { limit: 1_000_000 }));

  const features = flights.pipe(
    derive({ late: (flight) => Number(flight.delay) > 15 }),
    label('late', { time: 'date', delay: '2h' }),
    // How often each airport's flights have been late recently, as far as is known yet.
    aggregate({ by: ['origin'], column: 'late', statistics: ['movingMean'], window: 20 }),
    aggregate({ by: ['destination'], column: 'late', statistics: ['movingMean'], window: 20 }),
    autoFeatures({ ignore: ['delay'] }),
  );

  const classifier = new NNClassifier(mlp([64, 32])).setBatchSize(32).setLearningRate(0.001);
  const window = 50_000;
  return [
    features.pipe(train(classifier, { name: 'continuous', window })),
    features.pipe(train(classifier, { name: 'frozen', window, stopAfter: 100_000 })),
    // A file goes by faster than versions are made, so write what the model said as each flight came.
    flights.pipe(score({ name: 'continuous', backtest: true }), writeTo(fileSink(out))),
  ];
});
