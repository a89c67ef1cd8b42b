import { hash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Batch, type Row } from '../../src/batch/batch.js';
import type { DeadLetter } from '../../src/batch/origin.js';
import { InputError, UsageError } from '../../src/errors.js';
import type { ImageRow } from '../../src/nnframes/image-steps.js';
import type { Chunk, Source, SourceContext } from '../../src/runtime/source.js';
import { wholeNumber } from '../../src/util/check.js';
import { checkOptions, type Rules } from '../../src/util/options.js';
import { pause } from '../../src/util/wakeup.js';
import { type Input, listInputs } from '../shared/listing.js';
import { decodeImage, type DecodeOptions, loadSharp } from './decode.js';

/** What `imageSource` takes. */
export interface ImageSourceOptions extends DecodeOptions {
  /** Waits for new images, instead of ending. */
  readonly follow?: boolean;
  /** Adds a column of this name with the name of each image's folder. */
  readonly folderAs?: string;
  /** Ends after so many images, counting those of earlier runs. */
  readonly limit?: number;
}

export const IMAGE_OPTIONS: Rules<Omit<ImageSourceOptions, 'follow'>> = {
  resizeH: true,
  resizeW: true,
  channels: true,
  maxPixels: true,
  folderAs: true,
  limit: true,
};

/** Hashes of the paths that have been read, in pages that later positions share. */
export interface ImagePosition {
  readonly done: readonly Float64Array[];
}

const IMAGE = /\.(jpe?g|png|webp|gif|tiff?|avif|bmp|heic)$/i;
const CHUNK = { images: 256, bytes: 4 << 20, atOnce: 4 } as const;
const PAGE = 4096;
const POLL_MS = 250;
/** While following, a file this fresh may still be being written. */
const SETTLE_MS = 1000;

/**
 * A row for each image in folders or globs, in the column `image`. Folders are usually classes, so
 * images come in an order that is scrambled, and the same in every run.
 *
 * @example
 * readFrom(imageSource('photos', { follow: true, folderAs: 'label', resizeH: 64, resizeW: 64 }))
 */
export function imageSource(
  path: string | readonly string[],
  options: ImageSourceOptions = {},
): Source {
  checkOptions('imageSource', options, { ...IMAGE_OPTIONS, follow: true });
  const patterns = checkImageOptions(path, options);
  return {
    name: patterns.join(', '),
    key: 'images',
    async open({ position, signal }: SourceContext<ImagePosition>) {
      const list = async (): Promise<Input[]> =>
        scrambled(await listImages(patterns, !options.follow));
      return readImages(
        await list(),
        options,
        position,
        options.follow ? { list, signal } : undefined,
      );
    },
  };
}

/** Returns the patterns. Commas separate them, except within a glob's braces or a path that exists. */
export function checkImageOptions(
  path: string | readonly string[],
  { resizeH, resizeW, channels, maxPixels, limit }: ImageSourceOptions,
): string[] {
  if (limit !== undefined && !(Number.isSafeInteger(limit) && limit >= 0))
    throw new UsageError(`--limit is ${limit}. Give a whole number of images.`);
  for (const [name, value] of Object.entries({ resizeH, resizeW, maxPixels }))
    if (value !== undefined) wholeNumber(value, name);
  if ((resizeH === undefined) !== (resizeW === undefined))
    throw new UsageError('Only one of resizeH and resizeW is given. Give both.');
  if (channels !== undefined && ![1, 3, 4].includes(channels))
    throw new UsageError(`channels is ${channels}. Give 1, 3 or 4.`);
  const patterns = [path]
    .flat()
    .flatMap((each) =>
      existsSync(each) ? [each] : each.split(/,(?![^{]*\})/).map((part) => part.trim()),
    );
  if (patterns.length > 0 && !patterns.includes('')) return patterns;
  throw new UsageError('There is no path to read images from. Give a folder, a file or a glob.');
}

/** Files that are named outright count whatever their extension. */
export async function listImages(
  patterns: readonly string[],
  mustExist: boolean,
): Promise<Input[]> {
  const found = new Map<string, Input>();
  for (const pattern of patterns) {
    const images = (await listInputs([pattern], false)).filter(
      ({ name, pipe }) => !pipe && (name === pattern || IMAGE.test(name)),
    );
    if (mustExist && images.length === 0)
      throw new InputError(
        `${existsSync(pattern) ? `There are no images in ${pattern}` : `No image matches ${pattern}`}. Check the path.`,
      );
    for (const image of images) found.set(image.path, image);
  }
  return [...found.values()];
}

const keyOf = (path: string): number => parseInt(hash('sha256', path).slice(0, 13), 16);

function scrambled(images: readonly Input[]): Input[] {
  const keyed = images.map((image) => ({
    image,
    key: hash('sha256', `${basename(dirname(image.path))}/${basename(image.path)}`),
  }));
  return keyed
    .sort((a, b) => (a.key < b.key ? -1 : Number(a.key > b.key)))
    .map(({ image }) => image);
}

export async function* readImages(
  first: readonly Input[],
  options: ImageSourceOptions,
  position?: ImagePosition,
  following?: { list: () => Promise<Input[]>; signal: AbortSignal },
): AsyncGenerator<Chunk<ImagePosition>> {
  const sharp = await loadSharp();
  const { limit = Infinity } = options;
  let pages = position?.done ?? [];
  const done = new Set(pages.flatMap((page) => [...page]));
  for (let images = first; !following?.signal.aborted; images = await following.list()) {
    const settled = following ? Date.now() - SETTLE_MS : Infinity;
    const todo = images
      .filter(
        ({ path, modified }) =>
          !done.has(keyOf(path)) && (modified < settled || modified > Date.now() + SETTLE_MS),
      )
      .slice(0, Math.max(0, limit - done.size));
    for (let at = 0; at < todo.length;) {
      const decoded: [Input, Awaited<ReturnType<typeof decodeImage>>][] = [];
      for (
        let bytes = 0;
        at < todo.length && bytes < CHUNK.bytes && decoded.length < CHUNK.images;
      ) {
        const group = todo.slice(at, (at += CHUNK.atOnce));
        for (const [i, result] of (
          await Promise.all(group.map(({ path }) => decodeImage(sharp, path, options)))
        ).entries()) {
          decoded.push([group[i], result]);
          bytes += 'data' in result ? result.data.length : 0;
        }
      }
      const keys = decoded.map(([{ path }]) => keyOf(path));
      for (const key of keys) done.add(key);
      const last = pages.length > 0 && pages.at(-1)!.length < PAGE ? pages.at(-1)! : undefined;
      pages = [...(last ? pages.slice(0, -1) : pages), Float64Array.of(...(last ?? []), ...keys)];
      yield { ...rowsOf(decoded, options.folderAs), position: { done: pages } };
    }
    if (!following || done.size >= limit) return;
    await pause(POLL_MS + images.length / 2, following.signal);
  }
}

function rowsOf(
  decoded: readonly [Input, ImageRow | Pick<DeadLetter, 'code' | 'reason'>][],
  folderAs: string | undefined,
): { batch: Batch; rejected: DeadLetter[] } {
  const [rows, rejected]: [Row[], DeadLetter[]] = [[], []];
  for (const [{ name, path }, result] of decoded) {
    if ('data' in result)
      rows.push({
        image: result,
        ...(folderAs !== undefined && { [folderAs]: basename(dirname(name)) }),
      });
    // The file stays where it is, so its letter need only point to it.
    else
      rejected.push({
        source: name,
        unit: 'row',
        position: 1,
        ...result,
        record: Buffer.from(pathToFileURL(path).href),
      });
  }
  return { batch: Batch.fromRows(rows), rejected };
}
