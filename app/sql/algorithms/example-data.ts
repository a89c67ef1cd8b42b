/** The start of each built-in example: 200 made-up rows as the table `data`. */
export const EXAMPLE_DATA = `select i as id, sin(i) as x, cos(3 * i) as y, "shop " || (i % 3) as shop,
  timestamp "2026-01-01" + to_hours(i) as time, vec_dense(array(x, y)) as features,
  cast(x + y > 0 as int) as label, 2 * x - y as amount
from range(200) t(i) as data;
`;

/** Trains, predicts and registers. */
export function exampleOf(algorithm: string, options: string): string {
  return `${EXAMPLE_DATA}
train data as ${algorithm}.\`models/${algorithm}\` where evaluateTable="data"
  and ${options};

predict data as ${algorithm}.\`models/${algorithm}\` as predicted;

register ${algorithm}.\`models/${algorithm}\` as guess;
select id, prediction, guess(features) as guessed from predicted as output;
`;
}
