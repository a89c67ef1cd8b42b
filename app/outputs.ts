import { realpathSync } from 'node:fs';
import { basename, dirname, join, resolve, sep } from 'node:path';
import picomatch from 'picomatch';
import { isStandardOutput } from '../connectors/files/sink-format.js';
import { isKafka, parseAddress } from '../connectors/kafka/address.js';
import { covers } from '../connectors/kafka/client/topic-names.js';
import { UsageError } from '../src/errors.js';

interface OutputFlags {
  readonly out?: string;
  readonly deadLetters?: string;
  readonly store?: string;
  readonly report?: string;
  readonly json?: boolean;
}

/** Refuses outputs that would overwrite the input or each other, or be read back in as input. */
export function checkOutputs(
  source: string,
  { out, deadLetters, store, report, json }: OutputFlags,
): void {
  const outputs: [flag: string, path: string | undefined][] = [
    ['--out', out],
    ['--dead-letters', deadLetters],
    ['--store', store],
    ['--report', report],
  ];
  const taken = new Map<string, string>(json ? [['-', '--json']] : []);
  const input = placeOf(source);
  const topics = isKafka(source) ? parseAddress(source) : undefined;
  const matches = picomatch(input.replaceAll(sep, '/'));
  for (const [flag, path] of outputs) {
    if (path === undefined || path === '/dev/null') continue;
    const place = isStandardOutput(path) ? '-' : placeOf(path);
    if (taken.has(place)) {
      throw new UsageError(
        `${flag} and ${taken.get(place)} both write to ${place === '-' ? 'standard output' : path}. Give each its own.`,
      );
    }
    taken.set(place, flag);
    const inFolder =
      place.startsWith(input + sep) && !place.slice(input.length).includes(`${sep}.`);
    const to = isKafka(path) ? parseAddress(path) : undefined;
    const overlaps =
      topics || to
        ? to &&
          topics?.topics.some((name) => covers(name, to.topics[0])) &&
          to.brokers.some((b) => topics.brokers.includes(b))
        : place === input || inFolder || (flag !== '--store' && matches(place));
    if (source !== '-' && place !== '-' && overlaps) {
      throw new UsageError(
        `${flag} ${path} is part of the input, ${source}. Write it somewhere else.`,
      );
    }
  }
}

/** Equal for two addresses of one place. A topic stays the same when its brokers are renamed. */
export function placeOf(address: string): string {
  if (isKafka(address)) return `kafka ${parseAddress(address).topics.join(',')}`;
  return address === '-' ? address : real(address);
}

/** An absolute path with links resolved as far as it exists. */
function real(path: string): string {
  const absolute = resolve(path);
  try {
    return realpathSync(absolute);
  } catch {
    return join(real(dirname(absolute)), basename(absolute));
  }
}
