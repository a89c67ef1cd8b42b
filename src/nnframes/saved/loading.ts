import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Network } from '../../learners/network/engines/engine.js';
import { checkConverted } from '../../learners/network/engines/graphs/import-options.js';
import { UsageError } from '../../errors.js';
import { asNetwork } from '../../learners/network/model.js';
import { modelIn } from '../../learning/model-state.js';
import { buildJob, type Job } from '../../runtime/job.js';
import type { OperatorDefinition } from '../../runtime/operator.js';
import { Plan } from '../../runtime/plan.js';
import { preprocessingOf, startingFrom } from '../../runtime/registry.js';
import { Database } from '../../store/database.js';
import { DEFAULT_MODEL, Models } from '../../store/models.js';
import type { Snapshot } from '../../store/snapshot.js';
import { checkOptions, type Rules } from '../../util/options.js';
import type { Fitted } from '../fitted.js';
import type { SamplingDefinition } from '../to-tensors.js';
import { wrapped } from '../wrapped.js';
import { MODEL_FILE, readSaved, type Saved, type Stage, type StoredStage } from './file.js';

/** The key of the method that lists what an estimator or a pipeline would score with. */
export const STEPS = Symbol('steps');

/** Which model to load, and with what code. */
export interface LoadOptions {
  /** In a store: the model, and the version. The defaults are the first one, and the version that serves. */
  readonly name?: string;
  readonly version?: number;
  /** What made it, if it has your own functions or learners, since code is never stored. */
  readonly code?: Job | URL | { [STEPS](): readonly OperatorDefinition[] };
  /** Says that an ONNX file will only score, so that onnxruntime runs it if that is installed. */
  readonly frozen?: boolean;
}

export const LOAD_OPTIONS: Rules<LoadOptions> = {
  name: true,
  version: true,
  code: true,
  frozen: true,
};

/** Loads what `save` wrote, a version in a store, or a model from another framework. */
export async function loadStages(path: string, options: LoadOptions): Promise<Saved<Stage>> {
  checkOptions('load', options, LOAD_OPTIONS);
  const { name, version, code, frozen = false } = options;
  const foreign = await loadForeign(path, frozen);
  if (foreign) return { kind: 'model', stages: [foreign] };
  const { kind, stages } = await readStored(path, name, version);
  const given =
    code &&
    (STEPS in code
      ? code[STEPS]()
      : new Plan(await buildJob(code, []))
          .preprocessing(name ?? DEFAULT_MODEL)
          .map((step) => step.definition));
  const stored = stages.flatMap(({ steps }) => steps);
  const definitions = preprocessingOf(stored, given, path).map((definition, i) =>
    startingFrom(definition, stored[i].state),
  );
  return {
    kind,
    stages: stages.map(({ steps, model }) => {
      const own = definitions.splice(0, steps.length);
      return model
        ? { ...model, before: own.slice(0, -1), sampling: own.at(-1) as SamplingDefinition }
        : own[0];
    }),
  };
}

/** A version whose preprocessing has none of the user's code. */
export function fittedOf(snapshot: Snapshot, place: string): Fitted {
  const steps = preprocessingOf(snapshot.steps, undefined, place).map((definition, i) =>
    startingFrom(definition, snapshot.steps[i].state),
  );
  return {
    ...modelPartOf(snapshot),
    before: steps.slice(0, -1),
    sampling: steps.at(-1) as SamplingDefinition,
  };
}

function modelPartOf(snapshot: Snapshot): NonNullable<StoredStage['model']> {
  return { state: modelIn(snapshot), version: snapshot.version, reading: snapshot.reading };
}

/** The network alone, which takes none of the user's code to load. */
export async function loadNetwork(path: string): Promise<Network> {
  const { model } = (await readStored(path)).stages.at(-1) ?? {};
  if (model) return asNetwork(model.state, 'give values to variables').network;
  throw new UsageError(`The pipeline in ${path} does not end in a model. Name one that does.`);
}

async function loadForeign(path: string, frozen: boolean): Promise<Fitted | undefined> {
  if (!existsSync(path) || existsSync(join(path, MODEL_FILE))) return undefined;
  checkConverted(path);
  if (/\.onnx$/i.test(path)) return (await import('./onnx-file.js')).onnxModelAt(path, frozen);
  if (
    !/\.(json|pb)$/i.test(path) &&
    !['model.json', 'saved_model.pb'].some((name) => existsSync(join(path, name)))
  )
    return undefined;
  const { loadTensorflow } =
    await import('../../learners/network/engines/graphs/tensorflow/load.js');
  return wrapped(await loadTensorflow(path));
}

/** One model with all that comes before it as its preprocessing. */
export function flatten(stages: readonly Stage[]): Fitted {
  const [last, before] = [stages.at(-1), stages.slice(0, -1)];
  if (
    last &&
    'state' in last &&
    before.every((stage): stage is OperatorDefinition => !('state' in stage))
  )
    return { ...last, before: [...before, ...last.before] };
  throw new UsageError(
    'To be used as one model, a pipeline must have just one, as its last stage. Use its transform() instead.',
  );
}

async function readStored(
  folder: string,
  name?: string,
  version?: number,
): Promise<Saved<StoredStage>> {
  if (!Database.exists(folder)) return readSaved(folder);
  const models = Models.open(folder);
  try {
    const snapshot = models.read(models.find(name, version));
    return { kind: 'model', stages: [{ steps: snapshot.steps, model: modelPartOf(snapshot) }] };
  } finally {
    await models.close();
  }
}
