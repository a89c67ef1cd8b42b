import {
  closeSync,
  existsSync,
  fsyncSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { FIRST_READING } from '../../batch/reading.js';
import { messageOf, StoreError } from '../../errors.js';
import { upgradedModel } from '../../learning/model-state.js';
import type { OperatorDefinition } from '../../runtime/operator.js';
import { fittedStepOf } from '../../runtime/registry.js';
import { decode, encode } from '../../store/codec.js';
import { checkFormat, FIRST_FORMAT, FORMAT } from '../../store/format.js';
import { makeFolder, syncFolder } from '../../util/sync-folder.js';
import { type FittedStep } from '../../store/snapshot.js';
import { crc32c } from '../../util/crc32c.js';
import { checkOptions } from '../../util/options.js';
import type { Fitted } from '../fitted.js';
import { OPEN_FILES, openFilesOf } from './open-formats.js';

export const MODEL_FILE = 'model.freshet';

/** It is followed by the format and the checksum of the rest, as 32-bit numbers, and then MessagePack. */
const MAGIC = Buffer.from('freshet\n');
const HEADER_BYTES = MAGIC.length + 8;

/** A fitted step of a pipeline, or a model. */
export type Stage = OperatorDefinition | Fitted;

export interface Saved<Each> {
  readonly kind: 'model' | 'pipeline';
  readonly stages: readonly Each[];
}

/** A model's steps are its preprocessing. Any other stage has just one. */
export interface StoredStage {
  readonly steps: readonly FittedStep[];
  readonly model?: Omit<Fitted, 'before' | 'sampling'>;
}

/** How a model is written to a file. */
export interface SaveOptions {
  /** Replaces a model that is there already. */
  readonly overwrite?: boolean;
}

/** Writes a folder. Its last model is also there in open formats. */
export function writeSaved(
  folder: string,
  { kind, stages }: Saved<Stage>,
  options: SaveOptions,
): void {
  checkOptions('save', options, { overwrite: true });
  const { overwrite = false } = options;
  const body = encode({ kind, stages: stages.map(storedStageOf) });
  const header = Buffer.concat([MAGIC, Buffer.alloc(8)]);
  header.writeUInt32LE(FORMAT, MAGIC.length);
  header.writeInt32LE(crc32c(body), MAGIC.length + 4);
  const last = stages.findLast((stage) => 'state' in stage);
  try {
    makeFolder(folder);
    if (
      !overwrite &&
      readdirSync(folder).some((name) => name === MODEL_FILE || OPEN_FILES.includes(name))
    )
      throw new StoreError(
        `${folder} holds a model already. Name another folder, or ask to overwrite it.`,
      );
    const files = last && openFilesOf(last.state);
    // It goes first: a folder with only the others would load as a network without its preprocessing.
    replaceFile(join(folder, MODEL_FILE), Buffer.concat([header, body]));
    for (const name of OPEN_FILES)
      if (!files?.has(name)) rmSync(join(folder, name), { force: true });
    for (const [name, bytes] of files ?? []) replaceFile(join(folder, name), bytes);
  } catch (error) {
    if (error instanceof StoreError) throw error;
    throw new StoreError(
      `Cannot save to ${folder}: ${messageOf(error)}. Name a folder that you may write to.`,
    );
  }
}

/** `path` is the folder, or the file in it. */
export function readSaved(path: string): Saved<StoredStage> {
  const file = existsSync(path) && statSync(path).isDirectory() ? join(path, MODEL_FILE) : path;
  if (!existsSync(file))
    throw new StoreError(`There is no saved model at ${path}. Check the path.`);
  const bytes = readFileSync(file);
  if (bytes.length < HEADER_BYTES || !MAGIC.equals(bytes.subarray(0, MAGIC.length)))
    throw new StoreError(
      `${file} is not a model. Name a folder made by save() or freshet models export, a model.json, or a file that ends in .onnx or .pb.`,
    );
  const format = bytes.readUInt32LE(MAGIC.length);
  checkFormat(format, file);
  const body = bytes.subarray(HEADER_BYTES);
  if (crc32c(body) !== bytes.readInt32LE(MAGIC.length + 4))
    throw new StoreError(`${file} is damaged or cut short. Copy or save it again.`);
  const { kind, stages } = decode<Saved<StoredStage>>(body);
  return {
    kind,
    stages: stages.map(({ steps, model }) =>
      model
        ? {
            steps,
            model: {
              ...model,
              state: upgradedModel(model.state),
              ...(format === FIRST_FORMAT && { reading: FIRST_READING }),
            },
          }
        : { steps },
    ),
  };
}

function storedStageOf(stage: Stage): StoredStage {
  if (!('state' in stage)) return { steps: [fittedStepOf(stage)] };
  const { before, sampling, training, ...model } = stage;
  // A function cannot be stored. Whoever goes on learning names the criterion again.
  const loss = typeof training?.settings.loss === 'function' ? 'function' : training?.settings.loss;
  const stored = training && {
    training: { ...training, settings: { ...training.settings, loss } },
  };
  return {
    steps: [...before, sampling].map((step) => fittedStepOf(step)),
    model: { ...model, ...stored } as StoredStage['model'],
  };
}

/** A crash leaves the old file or the new one, and never a part. */
export function replaceFile(path: string, bytes: Uint8Array): void {
  const partial = `${path}.${process.pid}.tmp`;
  const fd = openSync(partial, 'w');
  try {
    writeFileSync(fd, bytes);
    fsyncSync(fd);
  } catch (error) {
    rmSync(partial);
    throw error;
  } finally {
    closeSync(fd);
  }
  renameSync(partial, path);
  syncFolder(dirname(path));
}
