import { onTestFinished } from 'vitest';
import { SQLSession } from 'freshet/sql';
import { DataFrame } from 'freshet';
import { orders } from '../../support/jobs.js';
import { scratch } from '../../support/scratch.js';

export const points = (count, seed = 1) =>
  orders(count, seed).map(({ id, x, y, shop, late }) => ({
    id,
    x,
    y,
    shop,
    features: [x, y],
    label: Number(x * y > 0),
    late,
  }));

/** A session with the tables `data` and `held`, in which `${dir}` is a scratch folder. `run` gives the last table's rows. */
export async function setUp(options = {}) {
  const [path, logged] = [scratch(), []];
  const log = { info: (line) => logged.push(line), warn: (line) => logged.push(line) };
  const session = await SQLSession.open({ log, variables: { dir: path() }, ...options });
  onTestFinished(() => session.close());
  await session.setTable('data', DataFrame.fromRows(points(600)));
  await session.setTable('held', DataFrame.fromRows(points(200, 2)));
  const run = async (script) => (await session.run(script)).table?.collect();
  return { path, logged, session, run };
}

/** A table of names and values as objects, a new one beginning whenever a name comes again. */
export function recordsOf(rows) {
  const records = [];
  for (const { name, value } of rows) {
    if (name === rows[0].name) records.push({});
    records.at(-1)[name] = value;
  }
  return records;
}
