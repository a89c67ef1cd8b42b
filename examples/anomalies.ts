// Anomalies, with no label: prints the days on which Seattle's weather was oddest, and what was odd.
// Data: US National Oceanic and Atmospheric Administration, from the vega-datasets package.
import { fileURLToPath } from 'node:url';
import {
  anomalyDetector,
  autoFeatures,
  defineJob,
  fileSink,
  fileSource,
  filter,
  readFrom,
  score,
  train,
  writeTo,
} from 'freshet';

const data = new URL('../node_modules/vega-datasets/data/seattle-weather.csv', import.meta.url);

export default defineJob(() => {
  const days = readFrom(fileSource(fileURLToPath(data)));
  return [
    days.pipe(autoFeatures({ ignore: ['date'] }), train(anomalyDetector())),
    days.pipe(
      score({ backtest: true, explain: 1 }),
      filter(({ anomaly }) => Number(anomaly) > 0.995),
      writeTo(fileSink('-')),
    ),
  ];
});
