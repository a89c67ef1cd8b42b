// Operators that pick elements.
import * as tf from '@tensorflow/tfjs';
import { where } from './arithmetic.js';
import {
  countTo,
  detached,
  fromStart,
  numbersOf,
  offsetsOf,
  type Operators,
  picked,
  run,
  stridesOf,
  take,
  tensorOfType,
} from './call.js';

/** Where each mode of padding takes a place from, for an axis of this length. */
const PADDINGS: Partial<Record<string, (place: number, length: number) => number>> = {
  constant: (place) => place,
  edge: (place, length) => Math.max(0, Math.min(length - 1, place)),
  wrap: (place, length) => ((place % length) + length) % length,
  reflect: (place, length) =>
    length - 1 - Math.abs((Math.abs(place) % (2 * length - 2 || 1)) - (length - 1)),
};

/** The elements that `indices` names along one axis, at its own coordinates on the others. */
export function gatherElements(x: tf.Tensor, axis: number, indices: tf.Tensor): tf.Tensor {
  const [strides, named, length] = [stridesOf(x.shape), numbersOf(indices), x.shape[axis]];
  const places = offsetsOf(indices.shape, strides.with(axis, 0)).map((offset, i) => {
    const index = fromStart(named[i], length);
    return index >= 0 && index < length ? offset + index * strides[axis] : -1;
  });
  return picked(x, places, indices.shape);
}

export const INDEXING: Operators = {
  /** An index out of range gives zeros, so that one strange id does not stop a job. An embedding's padding learns nothing. */
  Gather(call, x, indices) {
    const axis = call.axis(x, 0);
    const places = numbersOf(indices).map((index) => fromStart(index, x.shape[axis]));
    let taken = call.run.lookUp?.(call.node.inputs[0], places) ?? take(x, axis, places);
    const padding = call.number('padding', -1);
    if (call.run.training && places.includes(padding) && padding >= 0)
      taken = where(
        tensorOfType(
          places.map((place) => place === padding),
          [places.length, 1],
          'bool',
        ),
        detached(taken),
        taken,
      );
    return tf.reshape(taken, x.shape.toSpliced(axis, 1, ...indices.shape));
  },
  GatherElements: (call, x, indices) => gatherElements(x, call.axis(x, 0), indices),
  Slice(call, x) {
    const [starts, ends, axes, steps] = ['starts', 'ends', 'axes', 'steps'].map((name, i) =>
      call.list(name, i + 1),
    );
    return starts!.reduce((part, given, i) => {
      const [axis, step] = [fromStart(axes?.[i] ?? i, x.rank), steps?.[i] ?? 1];
      const length = x.shape[axis];
      const within = (index: number, least: number): number =>
        Math.max(least, Math.min(step > 0 ? length : length - 1, fromStart(index, length)));
      const [start, end] = [within(given, 0), within(ends![i], step > 0 ? 0 : -1)];
      return take(part, axis, run(start, Math.ceil((end - start) / step), step));
    }, x);
  },
  Split(call, x) {
    const [axis, count] = [call.axis(x, 0), call.node.outputs.length];
    const even = Math.ceil(x.shape[axis] / count);
    const lengths =
      call.list('split', 1) ?? countTo(count, (i) => Math.min(even, x.shape[axis] - i * even));
    let end = 0;
    return lengths.map((length) => take(x, axis, run((end += length) - length, length)));
  },
  Pad(call, x) {
    const [pads, [fill], mode] = [
      call.list('pads', 1)!,
      call.list('value', 2) ?? [0],
      call.text('mode', 'constant'),
    ];
    const axes = call.list('axes', 3)?.map((axis) => fromStart(axis, x.rank)) ?? countTo(x.rank);
    const sourceOf = PADDINGS[mode];
    if (!sourceOf) throw new Error(`the mode ${mode} is not supported`);
    return axes.reduce((part, axis, i) => {
      // A negative padding crops, and does so first.
      const [before, after] = [pads[i], pads[axes.length + i]];
      const kept = x.shape[axis] + Math.min(0, before) + Math.min(0, after);
      const places = run(-Math.max(0, before), before + x.shape[axis] + after).map((place) =>
        sourceOf(place, kept),
      );
      return take(take(part, axis, run(Math.max(0, -before), kept)), axis, places, fill);
    }, x);
  },
  Trilu(call, x) {
    const [[height, width], [shift]] = [x.shape.slice(-2), call.list('k', 1) ?? [0]];
    const side = call.number('upper', 1) ? 1 : -1;
    const kept = countTo(
      height * width,
      (i) => side * ((i % width) - Math.floor(i / width) - shift) >= 0,
    );
    return where(tensorOfType(kept, [height, width], 'bool'), x, tensorOfType([0], [], x.dtype));
  },
};
