import * as tf from '@tensorflow/tfjs';

/** Each matrix of a stack, transposed. The wasm backend's own transpose fails on an empty tensor. */
export function flipped(matrices: tf.Tensor): tf.Tensor {
  const { shape, size } = matrices;
  const swapped = (items: number[]): number[] => [
    ...items.slice(0, -2),
    ...items.slice(-2).reverse(),
  ];
  return size > 0
    ? tf.transpose(matrices, swapped([...shape.keys()]))
    : tf.reshape(matrices, swapped(shape));
}
