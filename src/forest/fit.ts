import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import type { Input } from '../engines/engine.js';
import { InputError } from '../errors.js';
import { BATCHES, type DataFrame } from '../frames/data-frame.js';
import { Pass, through } from '../frames/pass.js';
import { classKey, Classes, type ClassValue, MAX_CLASSES } from '../learning/classes.js';
import { layoutOf } from '../learning/examples.js';
import { checkLayout, featuresOf } from '../learning/inputs.js';
import { numberOf, UNUSABLE } from '../learning/label-values.js';
import { LabelWatch } from '../learning/label-watch.js';
import { labelComplaint } from '../learning/targets.js';
import { stderrLogger } from '../log.js';
import type { FitOptions } from '../nnframes/fit/plan.js';
import { labelsIn, nothingTo } from '../nnframes/fit/samples.js';
import type { Fitted } from '../nnframes/fitted.js';
import { toTensors } from '../nnframes/to-tensors.js';
import { startingFrom } from '../runtime/registry.js';
import { Random } from '../util/random.js';
import { binned } from './bins.js';
import { forestNetwork } from './engine.js';
import { growTree, shares, type Tree } from './grow.js';
import { featuresTried, type ForestSettings } from './settings.js';

export async function fitForest(
  frame: DataFrame,
  settings: ForestSettings,
  options: FitOptions,
): Promise<Fitted> {
  const { parts, labels, sampling } = await read(frame, settings, options);
  const { featuresCol, labelCol, predictionCol, numTrees } = settings;
  const isRegression =
    settings.impurity === 'variance' || labels.some((label) => Math.abs(numberOf(label) % 1) > 0);
  const task =
    settings.task !== 'auto' ? settings.task : isRegression ? 'regression' : 'classification';
  const classes = task === 'classification' ? classesOf(labels, labelCol) : undefined;
  const values = Float64Array.from(
    labels,
    (label) => classes?.indexOf(label, labelCol) ?? numberOf(label),
  );
  const text = labels[values.findIndex(Number.isNaN)] as ClassValue | undefined;
  if (text !== undefined)
    throw new InputError(labelComplaint(labelCol, `is "${String(text)}", not a number`));
  const mean = classes ? 0 : values.reduce((sum, value) => sum + value / values.length, 0);

  const features = parts.reduce((most, { size }) => Math.max(most, size), 0);
  if (settings.categoricalFeatures.some((place) => place >= features))
    throw new InputError(
      `categoricalFeatures names a place beyond the ${features} that "${featuresCol}" has. Count from 0.`,
    );
  const columns = binned(parts, labels.length, settings.maxBins, settings.categoricalFeatures);
  const width = classes ? Math.max(2, classes.values.length) : 1;
  const impurity = !classes ? 'variance' : settings.impurity === 'entropy' ? 'entropy' : 'gini';
  const targets = { values: values.map((value) => value - mean), width, impurity } as const;
  const growing = {
    ...settings,
    bootstrap: numTrees > 1,
    tried: featuresTried(settings, task, columns.length),
  };
  const trees: Tree[] = [];
  while (trees.length < numTrees) {
    trees.push(
      growTree(columns, targets, mean, growing, new Random(settings.seed * 2 ** 32 + trees.length)),
    );
    await yieldToEventLoop();
    options.signal?.throwIfAborted();
  }

  const importance = shares(
    Float64Array.from(columns, (_, i) => trees.reduce((sum, tree) => sum + tree.importances[i], 0)),
  );
  const network = forestNetwork(
    {
      features,
      outputs: width,
      importances: columns.map(({ feature }, i) => [feature, importance[i]]),
    },
    trees,
  );
  return {
    before: [],
    sampling,
    version: 0,
    state: {
      ...{
        network,
        grows: true,
        logits: false,
        targets: [],
        share: 1,
        classes: classes?.values ?? null,
      },
      ...{
        layout: layoutOf([parts[0]]),
        featuresCols: [featuresCol],
        labelCol,
        predictionCol,
        engine: 'auto',
      },
    },
  };
}

/** In sorted order, whatever that of the rows. */
function classesOf(labels: readonly ClassValue[], column: string): Classes {
  const met = new Classes([], MAX_CLASSES);
  for (const label of labels) met.indexOf(label, column);
  return new Classes(
    met.values.toSorted((a, b) => (classKey(a!) < classKey(b!) ? -1 : 1)),
    MAX_CLASSES,
  );
}

async function read(
  frame: DataFrame,
  { featuresCol, labelCol }: ForestSettings,
  { log = stderrLogger, signal, onReject }: FitOptions,
): Promise<{ parts: Input[]; labels: ClassValue[]; sampling: Fitted['sampling'] }> {
  const [pass, watch] = [new Pass(log, signal, onReject), new LabelWatch(labelCol)];
  const [parts, labels] = [[] as Input[], [] as ClassValue[]];
  let sampling = toTensors({ columns: [featuresCol] });
  for await (const batch of through(
    frame[BATCHES](pass),
    sampling,
    pass,
    true,
    (state) => (sampling = startingFrom(sampling, state)),
  )) {
    const labelAt = labelsIn(batch, labelCol);
    watch.observe(batch, labelAt !== undefined);
    const labelled = batch.filter((row) => {
      const label = labelAt?.(row) ?? null;
      if (label !== UNUSABLE && !Array.isArray(label))
        return label !== null && labels.push(label) > 0;
      pass
        .context()
        .reject(batch, row, 'bad_label', labelComplaint(labelCol, 'is not a number or a class'));
      return false;
    });
    if (labelled.numRows === 0) continue;
    parts.push(...featuresOf(labelled, [featuresCol]));
    checkLayout(layoutOf([parts[0]]), parts.slice(-1), [featuresCol]);
  }
  watch.end();
  if (labels.length === 0) throw nothingTo('learn from', pass);
  return { parts, labels, sampling };
}
