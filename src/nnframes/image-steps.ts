import { UsageError } from '../errors.js';
import { oneOf, positiveNumber, wholeNumber } from '../util/check.js';
import { checkOptions } from '../util/options.js';
import { type Draw, Preprocessing, registerPreprocessing, type Tensor } from './preprocessing.js';
import { resized } from './resize.js';

/** A cell of the `image` column. */
export interface ImageRow {
  /** The file's URL. */
  readonly origin: string;
  readonly height: number;
  readonly width: number;
  readonly nChannels: number;
  /** OpenCV's type: 0, 16 and 24 for 1, 3 and 4 channels of bytes. */
  readonly mode: number;
  /** Pixels row by row, each as grey, BGR or BGRA. */
  readonly data: Uint8Array;
}

/** An image on its way to a tensor, laid out like an `ImageRow`. */
export interface ImageFeature {
  readonly height: number;
  readonly width: number;
  readonly nChannels: number;
  readonly data: Float32Array;
}

/** Begins a chain of image steps. */
export class RowToImageFeature extends Preprocessing<ImageRow, ImageFeature> {
  apply = (row: ImageRow): ImageFeature => {
    const { height, width, nChannels, data } = row ?? {};
    if (!ArrayBuffer.isView(data) || data.length !== height * width * nChannels)
      throw new Error('it is not an image as NNImageReader gives them');
    return { height, width, nChannels, data: new Float32Array(data) };
  };
}

abstract class ImageStep extends Preprocessing<ImageFeature, ImageFeature> {}

/** Makes an image of `height` by `width` whose values are those at `from` in another. */
function remapped(
  image: ImageFeature,
  height: number,
  width: number,
  from: (y: number, x: number, channel: number) => number,
): ImageFeature {
  const { nChannels } = image;
  const data = new Float32Array(height * width * nChannels);
  for (let y = 0, at = 0; y < height; y++)
    for (let x = 0; x < width; x++)
      for (let channel = 0; channel < nChannels; channel++)
        data[at++] = image.data[from(y, x, channel)];
  return { height, width, nChannels, data };
}

/** Scales to a size, whatever that does to the proportions. */
export class ImageResize extends ImageStep {
  readonly apply: (image: ImageFeature) => ImageFeature;

  constructor(resizeH: number, resizeW: number) {
    super(
      wholeNumber(resizeH, 'ImageResize: the height'),
      wholeNumber(resizeW, 'ImageResize: the width'),
    );
    this.apply = (image) => resized(image, resizeH, resizeW);
  }
}

/** `place` says where the cut begins, given the room that there is. */
function cropped(
  image: ImageFeature,
  width: number,
  height: number,
  place: (room: number) => number,
): ImageFeature {
  if (width > image.width || height > image.height)
    throw new Error(
      `the image is ${image.width} by ${image.height}, which is too small to crop to ${width} by ${height}`,
    );
  const [left, top] = [place(image.width - width), place(image.height - height)];
  return remapped(
    image,
    height,
    width,
    (y, x, channel) => ((top + y) * image.width + left + x) * image.nChannels + channel,
  );
}

/** Cuts out the middle. The width comes first, as in BigDL. */
export class ImageCenterCrop extends ImageStep {
  readonly apply: (image: ImageFeature, draw?: Draw) => ImageFeature;

  constructor(cropWidth: number, cropHeight: number) {
    super(
      wholeNumber(cropWidth, `${new.target.name}: the width`),
      wholeNumber(cropHeight, `${new.target.name}: the height`),
    );
    this.apply = (image, draw) =>
      cropped(image, cropWidth, cropHeight, (room) => this.place(room, draw));
  }

  protected place(room: number, draw?: Draw): number;
  protected place(room: number): number {
    return room >> 1;
  }
}

/** Cuts out a random part for training, and the middle for scoring. */
export class ImageRandomCrop extends ImageCenterCrop {
  protected override place(room: number, draw?: Draw): number {
    return draw ? Math.floor(draw() * (room + 1)) : room >> 1;
  }
}

/** Mirrors left and right. */
export class ImageHFlip extends ImageStep {
  apply = (image: ImageFeature): ImageFeature =>
    remapped(
      image,
      image.height,
      image.width,
      (y, x, channel) => ((y + 1) * image.width - 1 - x) * image.nChannels + channel,
    );
}

/** Applies another step to this share of the rows that are learned, and to none that are scored. */
export class ImageRandomPreprocessing extends ImageStep {
  readonly apply: (image: ImageFeature, draw?: Draw) => ImageFeature;

  constructor(step: Preprocessing<ImageFeature, ImageFeature>, probability: number) {
    super(step, probability);
    if (!(probability >= 0 && probability <= 1))
      throw new UsageError(
        `ImageRandomPreprocessing: the probability is ${probability}. Give one from 0 to 1.`,
      );
    this.apply = (image, draw) => (draw && draw() < probability ? step.apply(image, draw) : image);
  }
}

/** Adds one amount between two bounds to every colour: a random one for training, the middle one for scoring. */
export class ImageBrightness extends ImageStep {
  readonly apply: (image: ImageFeature, draw?: Draw) => ImageFeature;

  constructor(deltaLow: number, deltaHigh: number) {
    super(deltaLow, deltaHigh);
    if (!(deltaLow <= deltaHigh))
      throw new UsageError(
        'ImageBrightness takes the least amount and then the greatest, such as (-32, 32).',
      );
    this.apply = (image, draw) => {
      const delta = deltaLow + (deltaHigh - deltaLow) * (draw?.() ?? 0.5);
      return {
        ...image,
        data: image.data.map((value, i) => (i % image.nChannels === 3 ? value : value + delta)),
      };
    };
  }
}

/** Swaps blue and red, which turns BGR into RGB and back. */
export class ImageChannelOrder extends ImageStep {
  apply = (image: ImageFeature): ImageFeature => {
    const { height, width, nChannels, data: from } = image;
    if (nChannels < 3) return image;
    const data = new Float32Array(from);
    for (let at = 0; at < data.length; at += nChannels) {
      data[at] = from[at + 2];
      data[at + 2] = from[at];
    }
    return { height, width, nChannels, data };
  };
}

/** Takes a mean from each colour of a BGR image and divides by a deviation. Grey takes red's. */
export class ImageChannelNormalize extends ImageStep {
  readonly apply: (image: ImageFeature) => ImageFeature;

  constructor(meanR: number, meanG = meanR, meanB = meanR, stdR = 1, stdG = stdR, stdB = stdR) {
    super(meanR, meanG, meanB, stdR, stdG, stdB);
    if (![meanR, meanG, meanB].every(Number.isFinite))
      throw new UsageError(
        'ImageChannelNormalize takes the means of red, green and blue, as numbers.',
      );
    for (const deviation of [stdR, stdG, stdB])
      positiveNumber(deviation, 'ImageChannelNormalize: a deviation');
    this.apply = (image) => {
      const { nChannels } = image;
      const [means, deviations] =
        nChannels === 1
          ? [[meanR], [stdR]]
          : [
              [meanB, meanG, meanR, 0],
              [stdB, stdG, stdR, 1],
            ];
      const from = image.data;
      const data = new Float32Array(from.length);
      for (let channel = 0; channel < nChannels; channel++) {
        const mean = means[channel];
        const deviation = deviations[channel];
        for (let at = channel; at < data.length; at += nChannels)
          data[at] = (from[at] - mean) / deviation;
      }
      return { ...image, data };
    };
  }
}

/** Lays an image out for a model. The default is `NHWC`, channels last, as TensorFlow.js has it. */
export class ImageMatToTensor extends Preprocessing<
  ImageFeature,
  ImageFeature & { readonly tensor: Tensor }
> {
  readonly apply: (image: ImageFeature) => ImageFeature & { readonly tensor: Tensor };

  constructor(options: { toRGB?: boolean; format?: 'NHWC' | 'NCHW' } = {}) {
    checkOptions('ImageMatToTensor', options, { toRGB: true, format: true });
    const { toRGB = false, format = 'NHWC' } = options;
    super({ toRGB, format: oneOf(format, ['NHWC', 'NCHW'], 'ImageMatToTensor: the format') });
    const order = new ImageChannelOrder();
    this.apply = (image) => {
      const { height, width, nChannels, data } = image;
      if (format === 'NHWC') {
        const values = toRGB ? order.apply(image).data : data;
        return { ...image, tensor: { shape: [height, width, nChannels], values } };
      }
      const values = new Float32Array(data.length);
      for (let channel = 0, to = 0; channel < nChannels; channel++) {
        const first = toRGB && nChannels >= 3 && channel < 3 ? 2 - channel : channel;
        for (let at = first; at < data.length; at += nChannels) values[to++] = data[at];
      }
      return { ...image, tensor: { shape: [nChannels, height, width], values } };
    };
  }
}

/** Ends a chain of image steps, with the tensor that `ImageMatToTensor` made or else with its default. */
export class ImageFeatureToTensor extends Preprocessing<
  ImageFeature & { readonly tensor?: Tensor },
  Tensor
> {
  apply = (image: ImageFeature & { readonly tensor?: Tensor }): Tensor =>
    image.tensor ?? { shape: [image.height, image.width, image.nChannels], values: image.data };
}

registerPreprocessing([
  RowToImageFeature,
  ImageResize,
  ImageCenterCrop,
  ImageRandomCrop,
  ImageHFlip,
  ImageRandomPreprocessing,
  ImageBrightness,
  ImageChannelOrder,
  ImageChannelNormalize,
  ImageMatToTensor,
  ImageFeatureToTensor,
]);
