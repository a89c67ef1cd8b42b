import { DataFrame } from '../../src/frames/data-frame.js';
import { checkOptions } from '../../src/util/options.js';
import { loadSharp } from './decode.js';
import {
  checkImageOptions,
  IMAGE_OPTIONS,
  type ImageSourceOptions,
  listImages,
  readImages,
} from './source.js';

/** Reads image files into a data frame. */
export const NNImageReader = {
  /**
   * A row for each image, in order of path, in the column `image`. `path` names files, folders or
   * globs, with commas between, and each must have an image. Images are decoded as they are needed.
   *
   * @example
   * const digits = await NNImageReader.readImages('digits/*', { folderAs: 'label' });
   */
  async readImages(
    path: string | readonly string[],
    options: Omit<ImageSourceOptions, 'follow'> = {},
  ): Promise<DataFrame> {
    checkOptions('readImages', options, IMAGE_OPTIONS);
    const patterns = checkImageOptions(path, options);
    const [images] = await Promise.all([listImages(patterns, true), loadSharp()]);
    return DataFrame.read({ name: patterns.join(', '), open: () => readImages(images, options) });
  },
};
