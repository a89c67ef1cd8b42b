// Writes the 10,000 handwritten digits of the `mnist` package (LeCun, Cortes and Burges) as image
// files, in a folder for each digit.
import { existsSync, mkdirSync, renameSync } from 'node:fs';
import { createRequire } from 'node:module';
import { ImageChannelNormalize, ImageFeatureToTensor, RowToImageFeature } from 'freshet';
import sharp from 'sharp';

/** From an image of a digit to a model's input, with a mean of 0 and a deviation of 1. */
export const pixels = new RowToImageFeature()
  .andThen(new ImageChannelNormalize(33, 33, 33, 78))
  .andThen(new ImageFeatureToTensor());

interface Digit {
  readonly length: number;
  get(index: number): number[];
}

export async function digitsIn(folder: string): Promise<string> {
  if (existsSync(folder)) return folder;
  const mnist = createRequire(import.meta.url)('mnist') as Digit[];
  for (let digit = 0; digit < 10; digit++) {
    mkdirSync(`${folder}.part/${digit}`, { recursive: true });
    const write = async (_: unknown, index: number): Promise<unknown> =>
      sharp(
        Uint8Array.from(mnist[digit].get(index), (ink) => Math.round(255 * ink)),
        { raw: { width: 28, height: 28, channels: 1 } },
      )
        .toColourspace('b-w')
        .toFile(`${folder}.part/${digit}/${index}.png`);
    await Promise.all(Array.from({ length: mnist[digit].length }, write));
  }
  renameSync(`${folder}.part`, folder);
  return folder;
}
