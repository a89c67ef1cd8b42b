import { bufferOf } from '../../../../util/bytes.js';
import type { Network, Weight } from '../engine.js';

/** An imported network's topology lists these as `sources`: what its framework called each weight. */
export interface WeightSource {
  readonly name: string;
  readonly weight: string;
  readonly trainable: boolean;
  /** Whether the framework has the matrix the other way round. */
  readonly transposed?: boolean;
}

type SourceWeight = Weight & { readonly trainable: boolean };

/** Undefined unless the network was imported. */
export function sourceWeightsOf({ topology, weights }: Network): SourceWeight[] | undefined {
  const byName = new Map(weights.map((weight) => [weight.name, weight]));
  return (topology as { sources?: WeightSource[] }).sources?.map(
    ({ name, weight, trainable, transposed }) => {
      const own = byName.get(weight)!;
      return { ...(transposed ? transpose(own) : own), name, trainable };
    },
  );
}

export function transpose<Matrix extends Omit<Weight, 'name'>>(matrix: Matrix): Matrix {
  const { shape, values } = matrix;
  const [height, width] = shape;
  return {
    ...matrix,
    shape: [width, height],
    values: values.map((_, i) => values[(i % height) * width + Math.floor(i / height)]),
  };
}

/** The safetensors format: the length of a JSON header, the header, and the values. */
export function safetensorsOf(
  weights: readonly SourceWeight[],
  notes: Record<string, string>,
): Buffer {
  let end = 0;
  const entries = weights.map(({ name, shape, values }) => [
    name,
    { dtype: 'F32', shape, data_offsets: [end, (end += values.byteLength)] },
  ]);
  const trainable = JSON.stringify(
    weights.filter((weight) => weight.trainable).map(({ name }) => name),
  );
  const json = Buffer.from(
    JSON.stringify({ __metadata__: { trainable, ...notes }, ...Object.fromEntries(entries) }),
  );
  const header = Buffer.alloc(8 + 8 * Math.ceil(json.length / 8), ' ');
  header.writeBigUInt64LE(BigInt(header.length - 8));
  json.copy(header, 8);
  return Buffer.concat([header, ...weights.map(({ values }) => bufferOf(values))]);
}
