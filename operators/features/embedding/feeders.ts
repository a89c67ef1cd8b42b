// How a cell becomes the inputs of a frozen model. Each throws, with the reason, for one that does not fit.
import { UsageError } from '../../../src/errors.js';
import { sizeOf } from '../../../src/learners/network/engines/topology.js';
import {
  inputSizeOf,
  type OnnxOutline,
  type RowTensor,
} from '../../../src/learners/onnx/session.js';
import * as image from '../../../src/nnframes/image-steps.js';
import { categoryIn, listIn, numberIn } from '../shared/cells.js';
import type { ModelFolder } from './folder.js';

export interface Feeder {
  readonly kind: 'text' | 'images' | 'vectors';
  /** What it does to a cell, for the log. */
  readonly description: string;
  /** A cell that fits. */
  readonly example: unknown;
  feed(cell: unknown): RowTensor[];
}

export interface FeedOptions {
  /** Of a text, with the tokeniser's own marks. By default the model's limit, up to 512. */
  readonly maxTokens?: number;
  /** Of an image's red, green and blue, on a scale of 0 to 1. By default the model's, or else ImageNet's. */
  readonly mean?: readonly number[];
  readonly std?: readonly number[];
}

const MOST_TOKENS = 512;
/** Only so many characters for each token are read, so that one huge text cannot stall a stream. */
const CHARACTERS_PER_TOKEN = 100;
const IMAGENET = { mean: [0.485, 0.456, 0.406], std: [0.229, 0.224, 0.225], side: 224 };

const TOKEN_INPUTS: Partial<Record<string, (ids: number[]) => number[]>> = {
  input_ids: (ids) => ids,
  attention_mask: (ids) => ids.map(() => 1),
  token_type_ids: (ids) => ids.map(() => 0),
  position_ids: (ids) => [...ids.keys()],
};

export async function feederFor(
  folder: ModelFolder,
  outline: OnnxOutline,
  options: FeedOptions,
): Promise<Feeder> {
  const { inputs } = outline;
  if (inputs.some(({ name }) => name === 'input_ids')) return textFeeder(folder, outline, options);
  if (inputs.length === 1 && inputs[0].shape.length === 3)
    return imageFeeder(folder, inputs[0].shape, options);
  const size = inputSizeOf(folder.graph, outline);
  return {
    kind: 'vectors',
    description: `${size} numbers`,
    example: new Float32Array(size),
    feed(cell) {
      const all = Array.from(listIn(cell) ?? [cell], (item) => numberIn(item));
      if (all.length !== size || all.includes(undefined))
        throw new Error(`it is not a list of ${size} numbers`);
      const values = all.map((value) => (outline.takesMissing ? value! : value! || 0));
      return inputs.map(({ shape }) => ({ shape, values: values.splice(0, sizeOf(shape)) }));
    },
  };
}

async function textFeeder(
  folder: ModelFolder,
  { inputs }: OnnxOutline,
  options: FeedOptions,
): Promise<Feeder> {
  const json = folder.read<object>('tokenizer.json');
  if (!json)
    throw new UsageError(
      `embed: ${folder.graph} reads text, and has no tokenizer.json. Put that beside it.`,
    );
  const odd = inputs.find(({ name, shape }) => !TOKEN_INPUTS[name] || !Number.isNaN(shape[0]));
  if (odd)
    throw new UsageError(
      `embed: cannot feed the input "${odd.name}" of ${folder.graph}. Export it with a length that is not fixed, and only these inputs: ${Object.keys(TOKEN_INPUTS).join(', ')}.`,
    );
  const config = folder.read<{ model_max_length?: number }>('tokenizer_config.json') ?? {};
  const sentences = folder.read<{ max_seq_length?: number }>('sentence_bert_config.json');
  const most =
    options.maxTokens ??
    sentences?.max_seq_length ??
    Math.min(config.model_max_length ?? Infinity, MOST_TOKENS);
  const { Tokenizer } = (await import('@huggingface/tokenizers')) as unknown as {
    Tokenizer: new (
      json: object,
      config: object,
    ) => {
      encode(text: string, options?: object): { ids: number[] };
    };
  };
  const tokenizer = new Tokenizer(json, config);
  // A text that is cut keeps the marks that close it.
  const marked = tokenizer.encode('a').ids;
  const last = tokenizer.encode('a', { add_special_tokens: false }).ids.at(-1)!;
  const closing = marked.slice(marked.lastIndexOf(last) + 1);
  return {
    kind: 'text',
    description: `text, up to ${most} tokens (maxTokens)`,
    example: 'a',
    feed(cell) {
      if (typeof cell === 'object') throw new Error('it is not text');
      const { ids: all } = tokenizer.encode(
        categoryIn(cell)!.slice(0, most * CHARACTERS_PER_TOKEN),
      );
      const ids = all.length > most ? [...all.slice(0, most - closing.length), ...closing] : all;
      return inputs.map(({ name }) => ({ values: TOKEN_INPUTS[name]!(ids), shape: [ids.length] }));
    },
  };
}

function imageFeeder(
  folder: ModelFolder,
  declared: readonly number[],
  options: FeedOptions,
): Feeder {
  const config =
    folder.read<{
      image_mean?: number[];
      image_std?: number[];
      size?: number | Partial<Record<'height' | 'width' | 'shortest_edge', number>>;
    }>('preprocessor_config.json') ?? {};
  const { mean = config.image_mean ?? IMAGENET.mean, std = config.image_std ?? IMAGENET.std } =
    options;
  const size = typeof config.size === 'number' ? { shortest_edge: config.size } : config.size;
  const side = size?.shortest_edge ?? IMAGENET.side;
  const channelsLast = declared[2] <= 4 && !(declared[0] <= 4);
  const [height, width] = [size?.height ?? side, size?.width ?? side].map(
    (length, axis) => declared[axis + Number(!channelsLast)] || length,
  );
  const shape = channelsLast ? [height, width, 3] : [3, height, width];
  const pixels = new image.RowToImageFeature().andThen(new image.ImageResize(height, width));
  const area = height * width;
  const [across, along] = channelsLast ? [1, 3] : [area, 1];
  return {
    kind: 'images',
    description: `images, resized to ${width} by ${height}, less the mean ${mean.join(', ')} and over the std ${std.join(', ')}`,
    example: { height: 1, width: 1, nChannels: 3, data: new Uint8Array(3) },
    feed(cell) {
      const { data, nChannels } = pixels.apply(cell as image.ImageRow);
      // One pass, since a step each for scale, order and layout takes as long as a small model.
      const values = new Float32Array(3 * area);
      for (let channel = 0; channel < 3; channel++) {
        // A pixel is grey, or has blue first.
        const from = nChannels < 3 ? 0 : 2 - channel;
        const factor = 1 / (255 * std[channel]);
        const shift = mean[channel] / std[channel];
        for (let i = 0; i < area; i++)
          values[channel * across + i * along] = data[i * nChannels + from] * factor - shift;
      }
      return [{ values, shape }];
    },
  };
}
