import type { LayersModel } from '@tensorflow/tfjs';
import type { Network } from '../learners/network/engines/engine.js';
import { sizeOf } from '../learners/network/engines/topology.js';
import { UsageError } from '../errors.js';
import { columnSizesOf, inputShapesOf } from '../learners/network/heads.js';
import { shapesAgree } from './input-shapes.js';
import {
  checkShape,
  type FeaturePreprocessing,
  Preprocessing,
  SeqToMultipleTensors,
  SeqToTensor,
} from './preprocessing.js';

/** @inline */
export type Shape = readonly number[];

/** How features reach a model: the shape of its input, one for each input, or a preprocessing. @inline */
export type FeatureForm = Shape | readonly Shape[] | FeaturePreprocessing;

export function isLayersModel(model: unknown): model is LayersModel {
  return (
    typeof (model as Partial<LayersModel> | undefined)?.toJSON === 'function' &&
    'layers' in (model as object)
  );
}

function shapesOf(form: Shape | readonly Shape[]): Shape[] {
  if (!Array.isArray(form))
    throw new UsageError(
      'The feature size is not one. Give a shape such as [28, 28], one for each input, or a Preprocessing.',
    );
  const shapes = Array.isArray(form[0]) ? (form as Shape[]) : [form as Shape];
  return shapes.map((shape) => checkShape(shape, 'The feature size'));
}

/** Throws if sizes are given that the network's inputs do not have. */
export function checkForm(form: FeatureForm | undefined, network: Network | undefined): void {
  if (!form || form instanceof Preprocessing) return;
  const given = shapesOf(form);
  const inputs = network ? inputShapesOf(network) : [[given.map(sizeOf).reduce((a, b) => a + b)]];
  if (
    !network ||
    (given.length === inputs.length &&
      given.every(
        (shape, i) => sizeOf(shape) === sizeOf(inputs[i]) && shapesAgree(shape, inputs[i]),
      ))
  )
    return;
  throw new UsageError(
    `The feature size is ${JSON.stringify(given)}, but the model takes ${JSON.stringify(inputs)}. Make them agree or, for an image with its channels at the other end, give its size as new SeqToTensor(size), which moves them.`,
  );
}

/** The numbers in each feature column, where the network or the form says. */
export function sizesOf(
  form: FeatureForm | undefined,
  network: Network | undefined,
  columns: number,
): number[] | undefined {
  const sizes = network
    ? columnSizesOf(network, columns)
    : form && !(form instanceof Preprocessing)
      ? [
          shapesOf(form)
            .map(sizeOf)
            .reduce((a, b) => a + b),
        ]
      : [];
  return sizes.length === columns && sizes.every(Number.isFinite) ? sizes : undefined;
}

/** What a form amounts to. Sizes alone are applied without it, a batch at a time. */
export function preprocessingFor(form: FeatureForm | undefined): FeaturePreprocessing {
  if (form instanceof Preprocessing) return form;
  const shapes = form ? shapesOf(form) : [];
  return shapes.length > 1 ? new SeqToMultipleTensors(shapes) : new SeqToTensor(shapes.at(0));
}
