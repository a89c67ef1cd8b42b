// Repairs to the layers of an engine's private model, where TensorFlow.js's own cannot train.
import * as tf from '@tensorflow/tfjs';
import { UsageError } from '../../../../errors.js';
import type { LayerWeight } from './build-model.js';

type Layer = tf.layers.Layer;

const MENDS: Record<string, ((layer: Layer) => void) | undefined> = {
  Conv1D: undilate,
  Conv2D: undilate,
  SeparableConv2D: undilate,
  BatchNormalization: normalizeBatches,
  LayerNormalization: normalizeRows,
  Softmax: allowAnyAxis,
};

/** Every layer of a model, with those inside nested models and wrappers. */
export function layersIn(layer: Layer): Layer[] {
  const { layers = [], ...wrapped } = layer as Partial<
    Record<'layer' | 'forwardLayer' | 'backwardLayer', Layer> & { layers: Layer[] }
  >;
  const inner = [...layers, wrapped.layer, wrapped.forwardLayer, wrapped.backwardLayer];
  return [layer, ...inner.flatMap((one) => (one ? layersIn(one) : []))];
}

export function mendLayer(layer: Layer): void {
  if (layer instanceof tf.RNN) forgetBetweenCalls(layer);
  else MENDS[layer.getClassName()]?.(layer);
}

interface Convolution {
  readonly dilationRate: number | number[];
  readonly kernelSize: number[];
  readonly padding: string;
  readonly dataFormat: string;
}

/**
 * TensorFlow.js has no gradient for dilation on any backend. But a dilated convolution is a plain
 * one over each of the grids that interleave to make the image.
 */
function undilate(layer: Layer): void {
  const { dilationRate, kernelSize, padding, dataFormat } = layer as unknown as Convolution;
  const rates = kernelSize.map((_, i) => [dilationRate].flat()[i] ?? dilationRate);
  if (rates.every((rate) => rate === 1)) return;
  const plain = Object.create(layer, {
    dilationRate: { value: rates.map(() => 1) },
    padding: { value: 'valid' },
  }) as Layer;
  const undilated = layer.call.bind(plain);
  const lead = dataFormat === 'channelsFirst' ? [1] : [];
  const [blocks, window] = [rates, kernelSize].map((sizes) => [...lead, ...sizes]);
  layer.call = (input, options) => {
    const [x] = [input].flat();
    const margins = blocks.map((rate, i) => (padding === 'same' ? (window[i] - 1) * rate : 0));
    // Each axis is lengthened to a multiple of its rate, and the result is cut back by as much.
    const extras = blocks.map((rate, i) => (rate - (x.shape[i + 1] % rate)) % rate);
    const pads = margins.map((all, i) => [Math.floor(all / 2), Math.ceil(all / 2) + extras[i]]);
    const crops = extras.map((extra) => [0, extra]);
    const grids = undilated(tf.spaceToBatchND(x, blocks, pads), options) as tf.Tensor;
    return tf.batchToSpaceND(grids, blocks, crops);
  };
}

/** A softmax layer's `axis` as places in a shape, whose first is that of the rows. */
export function softmaxAxes(axis: unknown, rank: number): number[] {
  const axes = ([axis ?? -1].flat() as number[]).map((each) => (each < 0 ? each + rank : each));
  if (axes.every((each) => each > 0 && each < rank)) return axes;
  throw new UsageError(
    `A softmax layer has the axis ${String(axes)}, which is not within a row. Give it one from 1 to ${rank - 1}.`,
  );
}

/** TensorFlow.js's own takes only the last axis. */
export function softmaxOver(x: tf.Tensor, axes: number[]): tf.Tensor {
  if (axes.length === 1 && axes[0] === x.rank - 1) return tf.softmax(x);
  const powers = tf.exp(tf.sub(x, tf.max(x, axes, true)));
  return tf.div(powers, tf.sum(powers, axes, true));
}

function allowAnyAxis(layer: Layer): void {
  const { axis } = layer.getConfig();
  const call = layer.call.bind(layer);
  layer.call = (input, options) =>
    tf.tidy(() => {
      const [x] = [input].flat();
      const axes = softmaxAxes(axis, x.rank);
      // The layer's own `call` also heeds a mask.
      return String(axes) === String(x.rank - 1) ? call(input, options) : softmaxOver(x, axes);
    });
}

interface Normalization {
  readonly axis: number | number[];
  readonly epsilon: number;
  readonly gamma?: LayerWeight | null;
  readonly beta?: LayerWeight | null;
}

interface BatchNormalization extends Normalization {
  readonly momentum: number;
  readonly movingMean: LayerWeight;
  readonly movingVariance: LayerWeight;
}

/** The layer's own `call` needs both a scale and a centre, and moves its averages while frozen. */
function normalizeBatches(layer: Layer): void {
  const own = layer as unknown as BatchNormalization;
  layer.call = (input, { training }) =>
    tf.tidy(() => {
      const [x] = [input].flat();
      const axis = ((own.axis as number) + x.rank) % x.rank;
      const shape = x.shape.map((length, i) => (i === axis ? length : 1));
      const averages = [own.movingMean, own.movingVariance];
      if (!training || !layer.trainable) {
        const [mean, variance] = averages.map((average) => tf.reshape(average.read(), shape));
        return rescaled(tf.sub(x, mean), variance, own, shape);
      }
      const others = [...x.shape.keys()].filter((i) => i !== axis);
      const { centred, mean, variance } = momentsOf(x, others);
      [mean, variance].forEach((latest, i) => {
        const before = averages[i].read();
        const gap = tf.sub(before, tf.reshape(latest, before.shape));
        averages[i].write(tf.sub(before, tf.mul(gap, 1 - own.momentum)));
      });
      return rescaled(centred, variance, own, shape);
    });
}

/** The layer's own `call` tiles its weights, and the gradient of that runs a kernel for each tile. */
function normalizeRows(layer: Layer): void {
  const own = layer as unknown as Normalization;
  layer.call = (input) =>
    tf.tidy(() => {
      const [x] = [input].flat();
      const axes = [own.axis].flat();
      const shape = x.shape.map((length, i) => (axes.includes(i) ? length : 1));
      const { centred, variance } = momentsOf(x, axes);
      return rescaled(centred, variance, own, shape);
    });
}

function momentsOf(
  x: tf.Tensor,
  axes: number[],
): Record<'centred' | 'mean' | 'variance', tf.Tensor> {
  const mean = tf.mean(x, axes, true);
  const centred = tf.sub(x, mean);
  return { centred, mean, variance: tf.mean(tf.square(centred), axes, true) };
}

function rescaled(
  centred: tf.Tensor,
  variance: tf.Tensor,
  { epsilon, gamma, beta }: Normalization,
  shape: number[],
): tf.Tensor {
  let result = tf.mul(centred, tf.rsqrt(tf.add(variance, epsilon)));
  if (gamma) result = tf.mul(result, tf.reshape(gamma.read(), shape));
  return beta ? tf.add(result, tf.reshape(beta.read(), shape)) : result;
}

/** A cell keeps its dropout masks after a call, and never releases the last ones. */
function forgetBetweenCalls(layer: tf.RNN): void {
  if (layer.stateful) {
    throw new UsageError(
      `The layer "${layer.name}" is stateful, so its results would depend on where batches are ` +
        'cut. Remove "stateful", and give each row its whole sequence.',
    );
  }
  const call = layer.call.bind(layer);
  const { cells = [layer.cell] } = layer.cell as { cells?: tf.layers.RNNCell[] };
  layer.call = (input, options) => {
    try {
      return call(input, options);
    } finally {
      for (const cell of cells) {
        tf.dispose([cell.dropoutMask, cell.recurrentDropoutMask]);
        Object.assign(cell, { dropoutMask: null, recurrentDropoutMask: null });
      }
    }
  };
}
