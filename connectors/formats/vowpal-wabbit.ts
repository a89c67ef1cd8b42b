import { type Column, textColumn } from '../../src/batch/column.js';
import { BAR, COLON, isSpace, skipSpace } from './ascii.js';
import {
  BatchAssembler,
  type Decoded,
  type Decoder,
  excerpt,
  type Fault,
  type RawRecords,
} from './decoder.js';
import { valueOf } from './libsvm.js';
import type { Schema } from './schema.js';

/** Features are hashed into this many indices. Stored models depend on it, and on `hashOf`. */
const SIZE = 2 ** 22;
const FNV = { start: 0x811c9dc5, prime: 0x01000193 } as const;

const NO_BAR: Fault = {
  code: 'bad_entry',
  reason: 'The line has no "|". Write a label, and then features such as |namespace name:value.',
};

interface Head {
  readonly label: number;
  readonly weight: number;
  readonly tag: string | null;
}

/**
 * Decodes `[label [weight]] ['tag]|namespace[:scale] name[:value]… |…` into `label`, `weight`, `tag`
 * and sparse `features`.
 */
export class VowpalWabbitDecoder implements Decoder {
  private indices: number[] = [];
  private values: number[] = [];
  private hasWarned = false;

  constructor(private readonly schema: Schema) {}

  decode(records: RawRecords): Decoded {
    const { starts, ends } = records.raw;
    const assembler = new BatchAssembler(records);
    const heads: Head[] = [];
    const offsets = [0];
    this.indices = [];
    this.values = [];
    for (let index = 0; index < starts.length; index++) {
      const [start, end] = [starts[index], ends[index]];
      const head = assembler.check(start, end) ?? this.parse(assembler.bytes, start, end);
      if ('code' in head) {
        assembler.reject(index, head);
        this.indices.length = this.values.length = offsets[heads.length];
      } else {
        assembler.accept(index);
        heads.push(head);
        offsets.push(this.indices.length);
      }
    }
    this.warnOfUnnamed(heads);
    const columns: Record<string, Column> = {
      label: this.schema.missing.without({
        kind: 'number',
        values: Float64Array.from(heads, ({ label }) => label),
      }),
      weight: { kind: 'number', values: Float64Array.from(heads, ({ weight }) => weight) },
      tag: textColumn(heads.map(({ tag }) => tag)),
      features: {
        kind: 'sparse',
        size: SIZE,
        offsets: Int32Array.from(offsets),
        indices: Int32Array.from(this.indices),
        values: Float64Array.from(this.values),
      },
    };
    return assembler.finish(new Map(Object.entries(columns)));
  }

  private parse(bytes: Buffer, start: number, end: number): Head | Fault {
    let at = start;
    while (at < end && bytes[at] !== BAR) at++;
    if (at === end) return NO_BAR;
    const head = headOf(bytes.toString('utf8', start, at));
    let namespace = 0;
    let scale = 1;
    let unnamed = 0;
    for (; at < end; at = skipSpace(bytes, at, end)) {
      const isNamespace = bytes[at] === BAR;
      const name = isNamespace ? ++at : at;
      while (at < end && !isSpace(bytes[at]) && bytes[at] !== BAR && bytes[at] !== COLON) at++;
      const colon = at;
      while (at < end && !isSpace(bytes[at]) && bytes[at] !== BAR) at++;
      const value = colon < at ? valueOf(bytes, colon + 1, at) : 1;
      if (value === undefined || (isNamespace && Number.isNaN(value))) {
        const reason = `${excerpt(bytes.toString('utf8', name, at))} has no number after its colon. Write name:number, or name=value for a category.`;
        return { code: 'bad_entry', reason };
      }
      if (isNamespace) {
        namespace = Math.imul(hashOf(bytes, name, colon, FNV.start) ^ BAR, FNV.prime);
        scale = value;
      } else if (Number.isFinite(value * scale)) {
        // A value with no name is known by its place in the line.
        const hash = hashOf(bytes, name, colon, namespace + (name === colon ? ++unnamed : 0));
        this.indices.push((hash ^ (hash >>> 22)) & (SIZE - 1));
        this.values.push(value * scale);
      }
    }
    return head;
  }

  private warnOfUnnamed(heads: readonly Head[]): void {
    const { schema } = this;
    if (this.hasWarned || !schema.knowsNames) return;
    const isLoose = ({ weight, tag }: Head): boolean =>
      (weight !== 1 && !schema.isNamed('weight')) || (tag !== null && !schema.isNamed('tag'));
    if (!heads.some(isLoose)) return;
    this.hasWarned = true;
    schema.log.warn(
      'The rows have weights or tags, which would be learned as features. Give --format vw.',
      'unused_weights',
    );
  }
}

/** The part of a line before its first bar. A last word that touches the bar is a tag. */
function headOf(text: string): Head | Fault {
  const words = text.split(/[ \t]+/);
  const touching = words.pop()!;
  const tagged = touching || (words.at(-1)?.startsWith("'") ? words.pop()! : '');
  const [label = NaN, weight = 1] = words.map((word) => {
    const bytes = Buffer.from(word);
    return valueOf(bytes, 0, bytes.length) ?? Infinity;
  });
  if (words.length > 2 || label === Infinity || !(weight >= 0 && weight < Infinity)) {
    const reason = `${excerpt(text)} is not a label. Begin the line with a number, then perhaps a weight of 0 or more, and a 'tag.`;
    return { code: 'bad_number', reason };
  }
  return { label, weight, tag: tagged.replace(/^'/, '') || null };
}

/** FNV-1a, going on from `hash`. */
function hashOf(bytes: Buffer, start: number, end: number, hash: number): number {
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ bytes[at], FNV.prime);
  return hash;
}
