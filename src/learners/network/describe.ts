import { createHash } from 'node:crypto';
import type { Network } from './engines/engine.js';
import { stateKindOf } from './engines/optimizer.js';
import { NetworkSpec } from './spec.js';
import type { NetworkSettings } from './settings.js';

/**
 * The settings that a checkpoint cannot outlive. The others, such as the learning rate, the batch
 * size, replay and the engine, may change between runs.
 */
export function lastingSettings(settings: NetworkSettings): object {
  const { model, task, loss, optimizer, seed, classes, featuresCols, labelCol } = settings;
  const described = model instanceof NetworkSpec ? model.toString() : describeNetwork(model);
  return {
    model: described,
    task,
    loss,
    optimizer: stateKindOf(optimizer),
    firstClass: settings.firstClass,
    seed,
    classes,
    featuresCols,
    labelCol,
  };
}

/** Tells a candidate from the others in its ensemble. */
export function candidateName({ model, optimizer, replay, replayWindow }: NetworkSettings): string {
  const name =
    model instanceof NetworkSpec ? model.toString() : describeNetwork(model).replace(/ \(.*/, '');
  return `${name} by ${optimizer.kind}${replay > 0 ? ` with replay from ${replayWindow}` : ''}`;
}

/** Weight shapes, and a hash of the layers less what differs between runs: names and initialisers. */
function describeNetwork({ topology, weights }: Network): string {
  const names: unknown[] = [];
  const layers = JSON.stringify(topology, (key, value: unknown) => {
    if (key === 'name' && !names.includes(value)) names.push(value);
    if (key === 'keras_version' || key.endsWith('_initializer')) return undefined;
    return names.includes(value) ? names.indexOf(value) : value;
  });
  const shapes = weights
    .filter(({ shape }) => shape.length > 1)
    .map(({ shape }) => shape.join('x'));
  return `${shapes.join(', ')} (layers ${createHash('sha256').update(layers).digest('hex').slice(0, 8)})`;
}
