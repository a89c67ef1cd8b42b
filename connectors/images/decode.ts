import { pathToFileURL } from 'node:url';
import type Sharp from 'sharp';
import { FreshetError, messageOf } from '../../src/errors.js';
import type { ImageRow } from '../../src/nnframes/image-steps.js';
import type { Fault } from '../formats/decoder.js';

export interface DecodeOptions {
  /** Scales each image as it is read. Give both or neither. */
  readonly resizeH?: number;
  readonly resizeW?: number;
  /** Grey, BGR or BGRA. By default each image keeps its own. */
  readonly channels?: 1 | 3 | 4;
  /** A larger image is a dead letter, and is not decoded. Default 50 million. */
  readonly maxPixels?: number;
}

const MODES = [NaN, 0, NaN, 16, 24];

export async function loadSharp(): Promise<typeof Sharp> {
  try {
    return (await import('sharp')).default;
  } catch (error) {
    throw new FreshetError(
      `Reading images needs sharp, which cannot be loaded: ${messageOf(error).split('\n')[0]}. Install it: npm install sharp`,
    );
  }
}

/** Decodes an image, turned upright as its EXIF data says, to 8 bits a channel. */
export async function decodeImage(
  sharp: typeof Sharp,
  path: string,
  options: DecodeOptions,
): Promise<ImageRow | Fault> {
  const { resizeH, resizeW, maxPixels = 50e6 } = options;
  try {
    const image = sharp(path, { limitInputPixels: false, failOn: 'error' });
    const found = await image.metadata();
    if (found.width * found.height > maxPixels) {
      return {
        code: 'too_large',
        reason: `The image is ${found.width} by ${found.height}, which is over the limit of ${maxPixels} pixels. Scale it down, or raise maxPixels.`,
      };
    }
    const nChannels = options.channels ?? (found.hasAlpha ? 4 : found.channels === 1 ? 1 : 3);
    image.rotate().toColourspace(nChannels === 1 ? 'b-w' : 'srgb');
    if (resizeH !== undefined) image.resize(resizeW, resizeH, { fit: 'fill', kernel: 'linear' });
    const { data, info } = await (nChannels === 4 ? image.ensureAlpha() : image.removeAlpha())
      .raw({ depth: 'uchar' })
      .toBuffer({ resolveWithObject: true });
    const pixels = new Uint8Array(data);
    for (let at = 0; nChannels > 1 && at < pixels.length; at += nChannels) {
      pixels[at] = data[at + 2];
      pixels[at + 2] = data[at];
    }
    return {
      origin: pathToFileURL(path).href,
      height: info.height,
      width: info.width,
      nChannels,
      mode: MODES[nChannels],
      data: pixels,
    };
  } catch (error) {
    return {
      code: 'bad_image',
      reason: `The file cannot be read as an image: ${messageOf(error).split('\n')[0]}. Replace or remove it.`,
    };
  }
}
