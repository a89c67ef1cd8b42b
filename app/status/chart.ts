import { type Html, markup } from './html.js';

const MARK_SPACING = 40;
const BOX = { width: 560, height: 190, left: 46, right: 14, top: 10, bottom: 22 } as const;
const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 10_800, 21_600, 86_400];
const compact = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 4 });

export interface Line {
  readonly name: string;
  /** The class that colours it. */
  readonly style: string;
  /** One for each time. The line has a gap where there is none. */
  readonly values: readonly (number | undefined)[];
}

export interface Chart {
  readonly title: string;
  readonly note: string;
  readonly seconds: readonly number[];
  readonly lines: readonly Line[];
  readonly fromZero?: boolean;
  /** The times of drifts. */
  readonly marks?: readonly number[];
}

export function chart({ title, note, seconds, lines, fromZero, marks = [] }: Chart): Html {
  const drawn = lines.filter(({ values }) => values.some(Number.isFinite));
  const known = drawn.flatMap(({ values }) => values.filter(Number.isFinite) as number[]);
  const ticks = ticksFor(fromZero || known.length === 0 ? [0, ...known] : known);
  const [from = 0, to = from] = [seconds.at(0), seconds.at(-1)];
  const x = scale(from, to, BOX.left, BOX.width - BOX.right);
  const y = scale(ticks[0], ticks.at(-1)!, BOX.height - BOX.bottom, BOX.top);
  const pathOf = ({ values }: Line): string =>
    values
      .map((value, i) => {
        if (!Number.isFinite(value)) return '';
        const at = `${x(seconds[i])} ${y(value!)}`;
        return Number.isFinite(values[i - 1]) ? `L${at}` : `M${at}h0`;
      })
      .join('');
  // A mark that would crowd the one before it is left out.
  const spaced: number[] = [];
  for (const time of marks)
    if (!(Number(x(time)) - Number(x(spaced.at(-1) ?? NaN)) < MARK_SPACING)) spaced.push(time);
  const key = (style: string, name: string): Html =>
    markup`<span class="key ${style}">${name}</span>`;
  return markup`<figure>
    <figcaption><h2>${title}</h2><small>${note}</small>
      <p>${drawn.map(({ style, name }) => key(style, name))}${marks.length > 0 && key('drift', 'drift')}</p>
    </figcaption>
    <svg viewBox="0 0 ${BOX.width} ${BOX.height}" role="img" aria-label="${title} over time">
      ${ticks.map(
        (tick) => markup`<path class="grid" d="M${BOX.left} ${y(tick)}H${BOX.width - BOX.right}"/>
          <text x="${BOX.left - 8}" y="${y(tick) + 4}" text-anchor="end">${compact.format(tick)}</text>`,
      )}
      ${timesFor(from, to).map(
        (time) =>
          markup`<text x="${x(time)}" y="${BOX.height - 4}" text-anchor="middle">${clock(time)}</text>`,
      )}
      ${spaced.map((time) => markup`<path class="drift" d="M${x(time)} ${BOX.height - BOX.bottom - 8}l4 8h-8z"/>`)}
      ${drawn.toReversed().map((line) => markup`<path class="line ${line.style}" d="${pathOf(line)}"/>`)}
    </svg>
  </figure>`;
}

/** As `m:ss`, or `h:mm:ss`. */
export function clock(seconds: number): string {
  const [hours, minutes, rest] = [seconds / 3600, (seconds / 60) % 60, seconds % 60].map(
    Math.floor,
  );
  const two = (part: number): string => String(part).padStart(2, '0');
  return `${hours > 0 ? `${hours}:${two(minutes)}` : minutes}:${two(rest)}`;
}

function scale(from: number, to: number, start: number, end: number): (value: number) => number {
  return (value) =>
    Math.round(10 * (start + ((value - from) / (to - from || 1)) * (end - start))) / 10;
}

/** Round numbers that enclose the values. */
function ticksFor(values: readonly number[]): number[] {
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const rough = Math.max(most - least, Math.abs(most) / 100, most === 0 ? 1 : 1e-30) / 4;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((times) => times * power >= rough) ?? 10);
  const [first, last] = [Math.floor(least / step), Math.ceil(most / step)];
  return Array.from({ length: Math.max(2, last - first + 1) }, (_, i) => (first + i) * step);
}

function timesFor(from: number, to: number): number[] {
  const rough = (to - from) / 6;
  const step = TIME_STEPS.find((each) => each >= rough) ?? 86_400 * Math.ceil(rough / 86_400);
  const first = Math.ceil(from / step);
  return Array.from({ length: Math.floor(to / step) - first + 1 }, (_, i) => (first + i) * step);
}
