// A feature column inside an ONNX graph, in the two forms that models read it in.
import type { OnnxGraph } from './graph.js';

export interface Features {
  /** The features at some places, as floats of shape [rows, places]. */
  at(places: readonly number[]): string;
  /** The product with a matrix of `units` columns. Features beyond its height count for nothing. */
  times(matrix: Float32Array, units: number): string;
}

/** `values` is floats of shape [rows, size]. */
export function denseFeatures(graph: OnnxGraph, values: string): Features {
  return {
    at: (places) => graph.columns(values, places),
    times: (matrix, units) =>
      graph.node('MatMul', [
        values,
        graph.constant('float', matrix, [matrix.length / units, units]),
      ]),
  };
}

/** Some of each row's features, as two values of one shape: int64 slots and their floats. An absent one is 0, in any slot. */
export interface Entries {
  readonly slots: string;
  readonly values: string;
}

/** A row never becomes a vector of all `size` slots, so many categories cost no time. */
export function sparseFeatures(
  graph: OnnxGraph,
  parts: readonly Entries[],
  size: number,
): Features {
  const slots = graph.concat(parts.map((part) => part.slots));
  const values = graph.concat(parts.map((part) => part.values));
  return {
    at(places) {
      // One more column takes the slots that are not wanted.
      const targets = new Array<number>(size).fill(places.length);
      places.forEach((slot, i) => slot < size && (targets[slot] = i));
      const zeros = graph.repeated('float', new Float32Array(places.length + 1));
      const where = graph.node('Gather', [graph.constant('int64', targets), slots]);
      const all = graph.node('ScatterElements', [zeros, where, values], {
        axis: 1,
        reduction: 'add',
      });
      return graph.columns(all, [...places.keys()]);
    },
    times(matrix, units) {
      const table = new Float32Array(size * units);
      table.set(matrix.subarray(0, table.length));
      const rows = graph.node('Gather', [graph.constant('float', table, [size, units]), slots]);
      const axis = graph.constant('int64', [1]);
      const product = graph.node('MatMul', [graph.node('Unsqueeze', [values, axis]), rows]);
      return graph.node('Squeeze', [product, axis]);
    },
  };
}
