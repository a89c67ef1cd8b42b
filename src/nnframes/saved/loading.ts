import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { UsageError } from '../../errors.js';
import type { ModelState } from '../../learning/model-state.js';
import { buildJob, type Job } from '../../runtime/job.js';
import type { OperatorDefinition } from '../../runtime/operator.js';
import { Plan } from '../../runtime/plan.js';
import { preprocessingOf, startingFrom } from '../../runtime/registry.js';
import { decode } from '../../store/codec.js';
import { Database } from '../../store/database.js';
import { DEFAULT_MODEL, Models } from '../../store/models.js';
import type { Fitted } from '../fitted.js';
import type { SamplingDefinition } from '../to-tensors.js';
import { wrapped } from '../wrapped.js';
import { MODEL_FILE, readSaved, type Saved, type Stage, type StoredStage } from './file.js';
import { readTfjsModel, TFJS_FILES } from './tfjs-format.js';

/** The key of the method that lists what an estimator or a pipeline would score with. */
export const STEPS = Symbol('steps');

export interface LoadOptions {
  /** In a store: the model, and the version. The defaults are the only one, and the newest. */
  readonly name?: string;
  readonly version?: number;
  /** What made it, if its preprocessing has your own functions, since code is never stored. */
  readonly code?: Job | URL | { [STEPS](): readonly OperatorDefinition[] };
}

/** Loads what `save` wrote, a version in a store, or a TensorFlow.js model. */
export async function loadStages(
  path: string,
  { name, version, code }: LoadOptions,
): Promise<Saved<Stage>> {
  const json = path.endsWith('.json') ? path : join(path, TFJS_FILES[0]);
  if (existsSync(json) && !existsSync(join(path, MODEL_FILE)))
    return { kind: 'model', stages: [wrapped(await readTfjsModel(json))] };
  const { kind, stages } = Database.exists(path)
    ? await readVersion(path, name, version)
    : readSaved(path);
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

async function readVersion(
  folder: string,
  name: string | undefined,
  version: number | undefined,
): Promise<Saved<StoredStage>> {
  const models = Models.open(folder);
  try {
    const snapshot = models.read(models.find(name, version));
    return {
      kind: 'model',
      stages: [
        {
          steps: snapshot.steps,
          model: { state: decode<ModelState>(snapshot.model), version: snapshot.version },
        },
      ],
    };
  } finally {
    await models.close();
  }
}
