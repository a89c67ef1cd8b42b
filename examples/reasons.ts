// Reasons and intervals: how heavy is this penguin, within what range, and why?
// Data: Gorman, Williams and Fraser, Palmer Station Antarctica LTER, from the vega-datasets package.
import { fileURLToPath } from 'node:url';
import {
  autoFeatures,
  autoModel,
  defineJob,
  fileSink,
  fileSource,
  label,
  readFrom,
  score,
  train,
  writeTo,
} from 'freshet';

const data = new URL('../node_modules/vega-datasets/data/penguins.json', import.meta.url);

export default defineJob(() => {
  const penguins = readFrom(fileSource(fileURLToPath(data)));
  return [
    penguins.pipe(label('Body Mass (g)'), autoFeatures(), train(autoModel(), { interval: 0.9 })),
    penguins.pipe(score({ backtest: true, explain: 2 }), writeTo(fileSink('-'))),
  ];
});
