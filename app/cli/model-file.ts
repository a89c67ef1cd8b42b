import { assemble } from '../../operators/features/assemble.js';
import '../../operators/features/registry.js';
import { inputShapesOf } from '../../src/learners/network/heads.js';
import { networkIn } from '../../src/learners/network/model.js';
import type { RuntimeModel } from '../../src/learners/onnx/predictor.js';
import { RUNTIME } from '../../src/learners/onnx/runtime.js';
import { FITTED } from '../../src/nnframes/fitted.js';
import {
  ImageChannelNormalize,
  ImageFeatureToTensor,
  ImageMatToTensor,
  ImageResize,
  RowToImageFeature,
} from '../../src/nnframes/image-steps.js';
import { modelOf, NNModel } from '../../src/nnframes/nn-model.js';
import { isBare } from '../../src/nnframes/wrapped.js';
import type { SourceOptions } from '../addresses.js';
import { reportingOrder } from './feeding-order.js';

export interface ModelFileFlags extends SourceOptions {
  readonly features?: readonly string[];
  /** The URL of a job module. */
  readonly job?: string;
}

/** The model in a file, and whether it is a bare network, which the command has had to feed itself. */
export async function modelAt(
  path: string,
  flags: ModelFileFlags,
  frozen = false,
): Promise<{ model: NNModel; bare: boolean }> {
  const model = await NNModel.load(path, {
    code: flags.job === undefined ? undefined : new URL(flags.job),
    frozen,
  });
  const fitted = model[FITTED]();
  const { feature, sample } = fitted.sampling.options;
  if (fitted.before.length > 0 || feature || sample) return { model, bare: false };
  const network = networkIn(fitted.state);
  const inRuntime =
    fitted.state.type === RUNTIME ? (fitted.state.model as RuntimeModel) : undefined;
  const [shape] = inRuntime?.shapes ?? (network ? inputShapesOf(network) : [[]]);
  const bare = inRuntime !== undefined || isBare(fitted);
  if (flags.format === 'images' && shape.length === 3) {
    const channelsFirst = shape[0] <= 4 && shape[2] > 4;
    const [height, width] = shape.slice(Number(channelsFirst));
    const pixels = new RowToImageFeature()
      .andThen(new ImageResize(height, width))
      .andThen(new ImageChannelNormalize(0, 0, 0, 255))
      .andThen(new ImageMatToTensor({ toRGB: true, format: channelsFirst ? 'NCHW' : 'NHWC' }))
      .andThen(new ImageFeatureToTensor());
    return { model: new NNModel(model, pixels).setFeaturesCol('image'), bare };
  }
  if (!bare && !flags.features) return { model, bare };
  const { definition } = assemble({
    columns: flags.features,
    output: fitted.state.featuresCols[0],
    ...(fitted.state.takesMissing && { keepMissing: true }),
  });
  const before = [reportingOrder(definition, path, flags.features)];
  return { model: modelOf({ ...fitted, before }), bare };
}
