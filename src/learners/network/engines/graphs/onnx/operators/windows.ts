// Convolution and pooling. Tensors have rows, then channels, then the axes of space.
import * as tf from '@tensorflow/tfjs';
import { sizeOf } from '../../../topology.js';
import { along, type Call, countTo, type Operators, run, take } from './call.js';
import { largest } from './reductions.js';

/** How a window moves along one axis of space. */
interface Walk {
  readonly length: number;
  readonly taps: number;
  readonly stride: number;
  readonly dilation: number;
  readonly before: number;
  readonly after: number;
  /** The places at which it stops. */
  readonly stops: number;
}

function walksOf(call: Call, x: tf.Tensor, kernel: readonly number[]): Walk[] {
  const [strides, dilations, pads] = ['strides', 'dilations', 'pads'].map((name) =>
    call.list(name),
  );
  const padding = call.text('auto_pad', 'NOTSET');
  return kernel.map((taps, i) => {
    const [length, stride, dilation] = [x.shape[i + 2], strides?.[i] ?? 1, dilations?.[i] ?? 1];
    const reach = (taps - 1) * dilation + 1;
    let [before, after] = [pads?.[i] ?? 0, pads?.[kernel.length + i] ?? 0];
    if (padding.startsWith('SAME')) {
      const both = Math.max(0, (Math.ceil(length / stride) - 1) * stride + reach - length);
      before = (padding === 'SAME_UPPER' ? Math.floor : Math.ceil)(both / 2);
      after = both - before;
    }
    const roundsUp = call.number('ceil_mode', 0) === 1;
    let stops = (roundsUp ? Math.ceil : Math.floor)((before + length + after - reach) / stride) + 1;
    if (roundsUp && (stops - 1) * stride >= before + length) stops--;
    return { length, taps, stride, dilation, before, after, stops };
  });
}

/** The places under each tap of each window, in turn. Those in the padding lie outside the axis. */
function tapsOf({ taps, stride, dilation, before, stops }: Walk): number[][] {
  return countTo(stops, (stop) => run(stop * stride - before, taps, dilation));
}

/** Pooling over several axes is pooling over each in turn, since a window is a box. */
function pooling(
  fill: number,
  pool: (windows: tf.Tensor4D, walk: Walk, call: Call) => tf.Tensor,
): Operators[string] {
  return (call, x) =>
    walksOf(call, x, call.list('kernel_shape')!).reduce((part, walk, i) => {
      const after = sizeOf(part.shape.slice(i + 3));
      const windows = tf.reshape(take(part, i + 2, tapsOf(walk).flat(), fill), [
        -1,
        walk.stops,
        walk.taps,
        after,
      ]);
      return tf.reshape(
        pool(windows as tf.Tensor4D, walk, call),
        part.shape.with(i + 2, walk.stops),
      );
    }, x);
}

function overSpace(reduce: (lines: tf.Tensor) => tf.Tensor): Operators[string] {
  return (_, x) =>
    tf.reshape(
      reduce(tf.reshape(x, [x.shape[0] * x.shape[1]!, -1])),
      x.shape.map((length, axis) => (axis < 2 ? length : 1)),
    );
}

function convolve(call: Call, x: tf.Tensor, kernel: tf.Tensor): tf.Tensor {
  const walks = walksOf(call, x, kernel.shape.slice(2));
  if (walks.length > 2) throw new Error('more than two axes of space are not supported');
  const planar = (tensor: tf.Tensor): tf.Tensor =>
    walks.length === 2 ? tensor : tf.expandDims(tensor, 3);
  const [down, across = { stride: 1, before: 0, after: 0 }] = walks;
  // TensorFlow.js has no gradient for dilation, so the kernel gets zeros between its taps.
  const spread = walks.reduce(
    (part, { taps, dilation }, i) =>
      take(
        part,
        i + 2,
        countTo((taps - 1) * dilation + 1, (at) => (at % dilation ? -1 : at / dilation)),
      ),
    kernel,
  );
  const filter = tf.transpose(planar(spread), [2, 3, 1, 0]) as tf.Tensor4D;
  const margins = [down, across].map(({ before, after }): [number, number] => [before, after]);
  const image = tf.pad(tf.transpose(planar(x), [0, 2, 3, 1]), [
    [0, 0],
    ...margins,
    [0, 0],
  ]) as tf.Tensor4D;
  const [groups, strides] = [
    call.number('group', 1),
    [down.stride, across.stride] as [number, number],
  ];
  const [height, width, channels] = filter.shape;
  let result: tf.Tensor;
  if (groups === 1) result = tf.conv2d(image, filter, strides, 'valid');
  else if (channels === 1 && down.stride === across.stride)
    result = tf.depthwiseConv2d(
      image,
      tf.reshape<tf.Rank.R4>(filter, [height, width, groups, -1]),
      strides,
      'valid',
    );
  else {
    const [images, filters] = [image, filter].map((whole) =>
      tf.split<tf.Tensor4D>(whole, groups, 3),
    );
    result = tf.concat(
      images.map((part, i) => tf.conv2d(part, filters[i], strides, 'valid')),
      3,
    );
  }
  return tf.reshape(tf.transpose(result, [0, 3, 1, 2]), [
    x.shape[0],
    kernel.shape[0],
    ...walks.map(({ stops }) => stops),
  ]);
}

export const WINDOWS: Operators = {
  Conv(call, x, kernel, bias?: tf.Tensor) {
    const result = convolve(call, x, kernel);
    return bias ? tf.add(result, along(bias, 1, x.rank)) : result;
  },
  // Of equal values only the first gets the gradient, as in PyTorch. `tf.max` would give it to all.
  MaxPool: pooling(-Infinity, (windows, { taps }) =>
    taps === 1 ? windows : tf.maxPool(windows, [1, taps], [1, taps], 'valid'),
  ),
  AveragePool: pooling(0, (windows, walk, call) => {
    // PyTorch leaves out what hangs over the padding. It has no dilated form, in which ONNX counts that too.
    const [first, end] = call.number('count_include_pad', 0)
      ? [-walk.before, walk.dilation > 1 ? Infinity : walk.length + walk.after]
      : [0, walk.length];
    const counts = tapsOf(walk).map(
      (places) => places.filter((place) => place >= first && place < end).length,
    );
    return tf.div(tf.sum(windows, 2), tf.tensor2d(counts, [walk.stops, 1]));
  }),
  GlobalAveragePool: overSpace((lines) => tf.mean(lines, 1)),
  GlobalMaxPool: overSpace(largest),
};
