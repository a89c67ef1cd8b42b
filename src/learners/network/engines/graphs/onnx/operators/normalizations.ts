import * as tf from '@tensorflow/tfjs';
import { sizeOf } from '../../../topology.js';
import { along, type Call, countTo, type Operators, tensorOfType } from './call.js';

/** Each line of `x`, when it is seen as so many, with a mean of 0 and a variance of 1. */
function standardized(
  call: Call,
  x: tf.Tensor,
  count: number,
  centred = true,
): Record<'values' | 'mean' | 'factor' | 'variance', tf.Tensor> {
  const lines = tf.reshape(x, [count, -1]);
  const mean = tf.mean(lines, 1, true);
  const gaps = centred ? tf.sub(lines, mean) : lines;
  const variance = tf.mean(tf.square(gaps), 1, true);
  const factor = factorOf(call, variance);
  return { values: tf.reshape(tf.mul(gaps, factor), x.shape), mean, variance, factor };
}

function factorOf(call: Call, variance: tf.Tensor): tf.Tensor {
  return tf.rsqrt(tf.add(variance, call.number('epsilon', 1e-5)));
}

function byChannel(x: tf.Tensor, scale: tf.Tensor, bias: tf.Tensor): tf.Tensor {
  return tf.add(tf.mul(x, along(scale, 1, x.rank)), along(bias, 1, x.rank));
}

/** Batch normalisation and dropout do as the graph says while training, and never while predicting. */
export const NORMALIZATIONS: Operators = {
  BatchNormalization(call, x, scale, bias, mean, variance) {
    const [channels, { inputs, outputs }] = [x.shape[1]!, call.node];
    const count = x.size / channels;
    const learns = call.opset < 14 ? outputs.length > 1 : call.number('training_mode', 0) === 1;
    // One value has no variance, and a stream's mini-batch may be one row.
    if (!learns || !call.run.training || count < 2) {
      const factor = tf.mul(scale, factorOf(call, variance));
      return byChannel(x, factor, tf.sub(bias, tf.mul(mean, factor)));
    }
    const swapped = [1, 0, ...countTo(x.rank).slice(2)];
    const own = standardized(call, tf.transpose(x, swapped), channels);
    const momentum = call.number('momentum', 0.9);
    const moved = (running: tf.Tensor, latest: tf.Tensor, gain = 1): tf.Tensor =>
      tf.add(tf.mul(running, momentum), tf.mul(tf.reshape(latest, [-1]), gain * (1 - momentum)));
    const results = [
      byChannel(tf.transpose(own.values, swapped), scale, bias),
      moved(mean, own.mean),
      moved(variance, own.variance),
    ];
    // PyTorch keeps the unbiased variance, though the operator gives the other.
    call.run.update(inputs[4], moved(variance, own.variance, count / (count - 1)));
    call.run.update(inputs[3], results[1]);
    return results;
  },
  LayerNormalization(call, x, scale, bias?: tf.Tensor) {
    const axis = call.axis(x, -1);
    const { values, mean, factor } = standardized(call, x, sizeOf(x.shape.slice(0, axis)));
    const [scaled, shape] = [
      tf.mul(values, scale),
      x.shape.map((length, i) => (i < axis ? length : 1)),
    ];
    return [
      bias ? tf.add(scaled, bias) : scaled,
      tf.reshape(mean, shape),
      tf.reshape(factor, shape),
    ];
  },
  RMSNormalization: (call, x, scale) =>
    tf.mul(standardized(call, x, sizeOf(x.shape.slice(0, call.axis(x, -1))), false).values, scale),
  InstanceNormalization: (call, x, scale, bias) =>
    byChannel(standardized(call, x, x.shape[0] * x.shape[1]!).values, scale, bias),
  GroupNormalization: (call, x, scale, bias) =>
    byChannel(standardized(call, x, x.shape[0] * call.number('num_groups', 1)).values, scale, bias),
  Dropout(call, x) {
    const [[given], [learns]] = [
      call.list('ratio', 1) ?? [0.5],
      call.list('training_mode', 2) ?? [0],
    ];
    const ratio = learns && call.run.training ? given : 0;
    if (ratio === 0) return [x, tf.ones(x.shape, 'bool')];
    // The engine seeds `Math.random` for each step.
    const kept = Uint8Array.from({ length: x.size }, () => Number(Math.random() >= ratio));
    return [
      tf.mul(x, tf.mul(tensorOfType(kept, x.shape, 'float32'), 1 / (1 - ratio))),
      tensorOfType(kept, x.shape, 'bool'),
    ];
  },
};
