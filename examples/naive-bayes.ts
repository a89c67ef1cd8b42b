// A learner of your own: naive Bayes, raced against the automatic model. Is this penguin male or female?
// Data: Gorman, Williams and Fraser, Palmer Station Antarctica LTER, from the vega-datasets package.
import { fileURLToPath } from 'node:url';
import {
  autoFeatures,
  autoModel,
  defineJob,
  fileSource,
  filter,
  label,
  race,
  readFrom,
  type Row,
  rowLearner,
  train,
} from 'freshet';

/** The weight of each class's rows, and of those among them that had each value of each column. */
type Counts = Record<string, { rows: number; values: Record<string, number> }>;

/** Numbers count by their first two digits. */
function valuesOf(row: Row): string[] {
  return Object.entries(row).flatMap(([column, value]) => {
    if (typeof value === 'number') return `${column}=${value.toPrecision(2)}`;
    return typeof value === 'string' ? `${column}=${value}` : [];
  });
}

export const naiveBayes = rowLearner({
  type: 'naiveBayes',
  task: 'classification',
  create() {
    let counts: Counts = {};
    return {
      predict(row) {
        const logs = Object.entries(counts).map(([name, { rows, values }]) => {
          const terms = valuesOf(row).map((value) =>
            Math.log(((values[value] ?? 0) + 0.5) / (rows + 1)),
          );
          return [name, terms.reduce((sum, term) => sum + term, Math.log(rows))] as const;
        });
        const most = Math.max(...logs.map(([, log]) => log));
        return Object.fromEntries(logs.map(([name, log]) => [name, Math.exp(log - most)]));
      },
      learn(row, name, weight) {
        const own = (counts[String(name)] ??= { rows: 0, values: {} });
        own.rows += weight;
        for (const value of valuesOf(row)) own.values[value] = (own.values[value] ?? 0) + weight;
      },
      snapshot: () => counts,
      restore: (state: Counts) => void (counts = state),
    };
  },
});

const data = new URL('../node_modules/vega-datasets/data/penguins.json', import.meta.url);

export default defineJob(() =>
  readFrom(fileSource(fileURLToPath(data))).pipe(
    filter(({ Sex }) => Sex === 'MALE' || Sex === 'FEMALE'),
    label('Sex'),
    autoFeatures(),
    train(race([naiveBayes, autoModel()])),
  ),
);
