// A model's fitted steps as ONNX. Each column is traced back from the model to the step that makes it.
import type { AssembleOptions } from '../../operators/features/assemble.js';
import type { Layout } from '../../operators/features/assembly/layout.js';
import { FEATURES } from '../../operators/features/shared/options.js';
import type { StandardScaleOptions } from '../../operators/features/standard-scale.js';
import type { SparseColumn } from '../../src/batch/column.js';
import { silentLogger } from '../../src/log.js';
import type { Fitted } from '../../src/nnframes/fitted.js';
import type { OperatorDefinition } from '../../src/runtime/operator.js';
import { MomentsArray, STANDARD_BOUND } from '../../src/stats/moments.js';
import { decode } from '../../src/store/codec.js';
import { refusing } from '../sql/algorithms/served.js';
import { autoFeaturesIn } from './auto-features.js';
import { denseFeatures, type Features } from './features.js';
import { type OnnxGraph, refuse } from './graph.js';
import { isFinite, orElse, standardized } from './numbers.js';

const AUTO = 'autoFeatures';
const EXPORTABLE = [AUTO, 'assemble', 'standardScale', 'select'];

/** The model's feature columns, and the graph's inputs that they are made from. */
export async function featuresIn(
  graph: OnnxGraph,
  { before, sampling, state }: Fitted,
): Promise<Features[]> {
  const other = before.find(({ type }) => !EXPORTABLE.includes(type));
  if (other)
    refuse(
      `The step ${other.type}`,
      `Compute its columns before the model, and keep to these steps: ${EXPORTABLE.join(', ')}`,
    );
  if (sampling.options.feature ?? sampling.options.sample)
    refuse("The model's Preprocessing", 'Give it a column of vectors instead');
  const steps = before.filter(({ type }) => type !== 'select');
  const auto = steps.find(({ type }) => type === AUTO);
  if (!auto)
    return state.featuresCols.map((name, i) => {
      if (state.layout[i] === 0) refuse(`The sparse column "${name}"`, 'Give it as vectors');
      const doubles = doublesOf(graph, steps, name, state.layout[i]);
      const filled = orElse(graph, isFinite(graph, doubles), doubles);
      return denseFeatures(graph, graph.cast(filled, 'float'));
    });

  const { output = FEATURES } = auto.options as { output?: string };
  if (steps.length > 1 || state.featuresCols.join() !== output || state.layout[0] !== 0)
    refuse(`${AUTO} beside other steps or inputs`, 'Let it alone make the features');
  const step = await auto.create(refusing(silentLogger));
  await step.restore!(stateOf(auto));
  return [
    autoFeaturesIn(
      graph,
      stateOf(auto),
      (rows) => step.transform!(rows).column(output) as SparseColumn,
    ),
  ];
}

function stateOf<State>({ type, initialState }: OperatorDefinition): State {
  const state = initialState && decode<State | null>(initialState);
  return state ?? refuse(`The step ${type}, which has seen no rows,`, 'Fit it first');
}

/** A column of `size` numbers as it is after `steps`, with NaN for those that are missing. */
function doublesOf(
  graph: OnnxGraph,
  steps: readonly OperatorDefinition[],
  name: string,
  size: number,
): string {
  const step = steps.at(-1);
  if (!step) return graph.cast(graph.input(name, 'float', size), 'double');
  const earlier = steps.slice(0, -1);
  if (step.type === 'assemble') {
    const { output = FEATURES, keepMissing } = step.options as AssembleOptions;
    if (output !== name) return doublesOf(graph, earlier, name, size);
    const { columns, sizes } = stateOf<Layout>(step);
    const all = graph.concat(columns.map((part, i) => doublesOf(graph, earlier, part, sizes[i])));
    const filled = orElse(graph, isFinite(graph, all), all, keepMissing ? NaN : 0);
    // The step gives floats.
    return graph.cast(graph.cast(filled, 'float'), 'double');
  }
  const {
    columns,
    outputs = columns,
    clip = STANDARD_BOUND,
  } = step.options as StandardScaleOptions;
  const place = outputs.indexOf(name);
  if (place < 0) return doublesOf(graph, earlier, name, size);
  const moments = new MomentsArray(stateOf<Float64Array[]>(step)[place]);
  const spreads = Array.from({ length: size }, (_, i) => ({
    mean: moments.mean(i),
    deviation: moments.count(i) === 0 ? Infinity : moments.deviation(i),
  }));
  return standardized(graph, doublesOf(graph, earlier, columns[place], size), spreads, clip);
}
