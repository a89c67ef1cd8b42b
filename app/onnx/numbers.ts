// Arithmetic on raw columns. It is in doubles, as Freshet's own is, so that trees cut at the same places.
import { circle, PERIODS } from '../../operators/features/shared/calendar.js';
import type { Spread } from '../../src/stats/bulk.js';
import type { OnnxGraph } from './graph.js';

const MINUTES_A_DAY = 24 * 60;
/** The days from the year 1 to 1970, and in the Gregorian calendar's cycles of 400, 100, 4 and 1 years. */
const DAYS = { to1970: 719_162, era: 146_097, century: 36_524, leapCycle: 1461, year: 365 };

export function isFinite(graph: OnnxGraph, doubles: string): string {
  return graph.with('Less', graph.node('Abs', [doubles]), 'double', Infinity);
}

export function orElse(
  graph: OnnxGraph,
  condition: string,
  doubles: string,
  otherwise = 0,
): string {
  return graph.node('Where', [condition, doubles, graph.constant('double', [otherwise], [])]);
}

/** Each column by its own spread, within `bound`. What is not finite becomes NaN. */
export function standardized(
  graph: OnnxGraph,
  doubles: string,
  spreads: readonly Spread[],
  bound: number,
): string {
  const means = spreads.map(({ mean }) => mean);
  // With no deviation, the mean gives 0 and any other value the bound.
  const factors = spreads.map(({ deviation }) => Math.min(1 / deviation, Number.MAX_VALUE));
  const distance = graph.node('Sub', [doubles, graph.constant('double', means)]);
  const scaled = graph.node('Mul', [distance, graph.constant('double', factors)]);
  const clipped = graph.with('Min', graph.with('Max', scaled, 'double', -bound), 'double', bound);
  return orElse(graph, isFinite(graph, doubles), clipped, NaN);
}

/** Of milliseconds since 1970: the sine and cosine of the day, the week and the year, as six floats. */
export function timeCycles(graph: OnnxGraph, times: string): string {
  const whole = (op: string, value: string, number: number): string =>
    graph.with(op, value, 'int64', number);
  const isKnown = isFinite(graph, times);
  const count = (milliseconds: number): string => {
    const ratio = graph.with('Div', orElse(graph, isKnown, times), 'double', milliseconds);
    return graph.cast(graph.node('Floor', [ratio]), 'int64');
  };
  /** What is left after whole periods, of which the fourth is a day longer. */
  const within = (days: string, period: number): string =>
    graph.node('Sub', [days, whole('Mul', whole('Min', whole('Div', days, period), 3), period)]);

  const day = count(MINUTES_A_DAY * 60_000);
  const ofEra = whole('Mod', whole('Add', day, DAYS.to1970), DAYS.era);
  const ofYear = within(whole('Mod', within(ofEra, DAYS.century), DAYS.leapCycle), DAYS.year);
  // 1970 began on a Thursday, and days of the week and of the year count from 1.
  const ofWeek = whole('Mod', whole('Add', day, 3), PERIODS.dayOfWeek);
  const steps = [
    [whole('Mod', count(60_000), MINUTES_A_DAY), MINUTES_A_DAY],
    [whole('Add', ofWeek, 1), PERIODS.dayOfWeek],
    [whole('Add', ofYear, 1), PERIODS.dayOfYear],
  ] as const;
  const points = steps.map(([step, period]) => {
    const table = graph.constant('float', circle(period), [period + 1, 2]);
    return graph.node('Gather', [table, graph.reshape(step, [-1])]);
  });
  return graph.node('Mul', [graph.concat(points), graph.cast(isKnown, 'float')]);
}
