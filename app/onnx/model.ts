// A whole model as one ONNX file: its preprocessing, the blend of its candidates, and its classes.
import { Batch } from '../../src/batch/batch.js';
import { MissingValues } from '../../src/batch/missing.js';
import { LATEST_LABEL } from '../../src/learners/latest-label.js';
import { BOOSTED_TREES } from '../../src/learners/trees/boosted-trees.js';
import { FOREST } from '../../src/learners/trees/forest.js';
import type { ClassValue } from '../../src/learning/classes.js';
import { FrozenModel } from '../../src/learning/frozen-model.js';
import {
  alone,
  BARE_TYPE,
  candidatesOf,
  learnerModelOf,
  type ModelState,
} from '../../src/learning/model-state.js';
import { taskOf } from '../../src/learning/tasks.js';
import type { Fitted } from '../../src/nnframes/fitted.js';
import type { Features } from './features.js';
import { type ElementType, OnnxGraph, refuse } from './graph.js';
import { networkIn, type Prediction } from './networks.js';
import { featuresIn } from './preprocessing.js';
import { boostedIn, forestIn } from './trees.js';

/** Gives undefined for a candidate that has no prediction. */
type Exporter = (
  graph: OnnxGraph,
  features: readonly Features[],
  model: never,
  state: ModelState,
) => Prediction | undefined | Promise<Prediction | undefined>;

const EXPORTERS = new Map<string, Exporter>([
  [BARE_TYPE, networkIn],
  [BOOSTED_TREES, boostedIn],
  [FOREST, forestIn],
  [LATEST_LABEL, latestLabelIn],
]);

export async function onnxOf(fitted: Fitted): Promise<Uint8Array> {
  const { state, version } = fitted;
  const remedy = 'Score with freshet score instead';
  if (taskOf(state) === 'anomaly') refuse('An anomaly model', remedy);
  const graph = new OnnxGraph(new MissingValues(fitted.reading?.missing, false).numbers);
  const features = await featuresIn(graph, fitted);
  const parts: (Prediction & { share: number })[] = [];
  for (const candidate of candidatesOf(state).filter(({ share }) => share > 0)) {
    const { type, model } = learnerModelOf(candidate);
    const exporter = EXPORTERS.get(type) ?? refuse(`The learner ${type}`, remedy);
    const prediction = await exporter(graph, features, model as never, state);
    if (prediction) parts.push({ ...prediction, share: candidate.share });
  }
  if (parts.length === 0) refuse('A model that predicts nothing yet', 'Train it on more rows');

  const width = Math.max(state.classes?.length ?? 0, ...parts.map((part) => part.width));
  const total = parts.reduce((sum, { share }) => sum + share, 0);
  const terms = parts.map((part) => {
    // A class that a candidate lacks gets 0 from it.
    const margins = graph.constant('int64', [0, 0, 0, width - part.width]);
    return graph.with(
      'Mul',
      graph.node('Pad', [part.values, margins]),
      'float',
      part.share / total,
    );
  });
  const blend = graph.node('Sum', terms);
  const about = { label: state.labelCol, modelVersion: String(version) };
  if (state.classes)
    return graph.encode({ ...about, classes: addClasses(graph, blend, width, state) });
  const values = state.isNonNegative ? graph.node('Relu', [blend]) : blend;
  graph.output('prediction', values, 'float', width);
  return graph.encode(about);
}

/** No labels come to an exported model, so this candidate says the same of every row. */
async function latestLabelIn(
  graph: OnnxGraph,
  _: readonly Features[],
  model: unknown,
  state: ModelState,
): Promise<Prediction | undefined> {
  const own = alone(state, { type: LATEST_LABEL, model, share: 1 });
  const frozen = await FrozenModel.load({ ...own, latest: state.latest });
  const batch = new Batch({ numRows: 1, columns: new Map() });
  const { width, values } = frozen.predict({ batch, features: [], start: 0, end: 1 });
  if (Number.isNaN(values[0])) return undefined;
  return { values: graph.repeated('float', values.subarray(0, width)), width };
}

/** Adds a classifier's outputs, and gives the class of each probability as JSON. */
function addClasses(graph: OnnxGraph, blend: string, width: number, state: ModelState): string {
  const places = state.classes!.flatMap((value, place) => (value === null ? [] : [place]));
  const classes = places.map((place) => state.classes![place]!);
  const probabilities = graph.columns(blend, places);
  const chosen =
    state.threshold !== undefined && width === 2 && places.length === 2
      ? graph.cast(
          graph.with('Greater', graph.columns(blend, [1]), 'float', state.threshold),
          'int64',
        )
      : graph.node('ArgMax', [probabilities], { axis: 1 });
  const type = typeOf(classes);
  graph.output(
    'prediction',
    graph.node('Gather', [graph.constant(type, classes), chosen]),
    type,
    1,
  );
  graph.output('probabilities', probabilities, 'float', places.length);
  return JSON.stringify(
    classes.map((value) => (typeof value === 'bigint' ? String(value) : value)),
  );
}

function typeOf(classes: readonly ClassValue[]): ElementType {
  if (classes.every((value) => typeof value === 'boolean')) return 'bool';
  if (classes.every((value) => typeof value === 'bigint' || Number.isSafeInteger(value)))
    return 'int64';
  return classes.every((value) => typeof value === 'number') ? 'double' : 'string';
}
