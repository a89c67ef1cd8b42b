// The files of a frozen model, laid out as on a model hub.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { messageOf, UsageError } from '../../../src/errors.js';
import { checkConverted } from '../../../src/learners/network/engines/graphs/import-options.js';
import { outlineOf } from '../../../src/learners/onnx/session.js';

const GRAPHS = ['model.onnx', 'onnx/model.onnx'];
/** Those that results depend on. */
const SETTINGS = [
  'tokenizer.json',
  'tokenizer_config.json',
  'sentence_bert_config.json',
  'modules.json',
  '1_Pooling/config.json',
  'preprocessor_config.json',
] as const;

export class ModelFolder {
  readonly graph: string;
  private readonly folder: string;

  /** `path` is a folder, or an ONNX file in one. */
  constructor(path: string) {
    if (!existsSync(path))
      throw new UsageError(
        `embed: there is no model at ${path}. Download it first, and name its folder or its ONNX file.`,
      );
    checkConverted(path);
    const graph = statSync(path).isDirectory()
      ? GRAPHS.map((name) => join(path, name)).find(existsSync)
      : path;
    if (graph === undefined)
      throw new UsageError(
        `embed: ${path} has neither ${GRAPHS.join(' nor ')}. Name the ONNX file.`,
      );
    this.graph = graph;
    const beside = dirname(graph);
    const isNested = basename(beside) === 'onnx' && !existsSync(join(beside, SETTINGS[0]));
    this.folder = isNested ? dirname(beside) : beside;
  }

  get files(): string[] {
    const settings = SETTINGS.map((name) => join(this.folder, name)).filter(existsSync);
    return [...outlineOf(this.graph).files, ...settings];
  }

  /** Undefined if the model has no such file. */
  read<Content>(name: (typeof SETTINGS)[number]): Content | undefined {
    const path = join(this.folder, name);
    try {
      return existsSync(path) ? (JSON.parse(readFileSync(path, 'utf8')) as Content) : undefined;
    } catch (error) {
      throw new UsageError(`embed: cannot read ${path}: ${messageOf(error)}. Download it again.`);
    }
  }
}
