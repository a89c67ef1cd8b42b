import * as tf from '@tensorflow/tfjs';
import { checkOptimizerState } from '../checks.js';
import type { OptimizerSettings, OptimizerState } from '../engine.js';
import { Schedule, slotCountOf } from '../optimizer.js';
import type { HostTable } from './host-table.js';
import { lbfgsStep } from './lbfgs.js';
import { assign, valuesOf, variableOf, type LayerWeight } from './build-model.js';

/** Optimisers that, unlike those of `tf.train`, have state that restores exactly, and update rows lazily. */
export class TensorOptimizer {
  readonly schedule: Schedule;
  private readonly slots: readonly (readonly tf.Variable[])[];
  /** See `OptimizerState.sparseTables`. */
  private hasDenseTables = false;

  constructor(
    settings: OptimizerSettings,
    private readonly weights: readonly LayerWeight[],
    private readonly trainable: readonly LayerWeight[],
    private readonly tables: ReadonlyMap<LayerWeight, HostTable>,
  ) {
    this.schedule = new Schedule(settings);
    const length = slotCountOf(settings);
    for (const table of tables.values())
      table.slots = Array.from({ length }, () => new Float32Array(table.values.length));
    this.slots = weights.map((weight) =>
      Array.from({ length: trainable.includes(weight) && !tables.has(weight) ? length : 0 }, () =>
        tf.tidy(() => tf.variable(tf.zerosLike(weight.read()), false)),
      ),
    );
  }

  /**
   * Updates each weight that has a gradient: only its `usedRows`, where it has those. Call it
   * inside `tf.tidy`. Only L-BFGS evaluates the objective more than once.
   */
  minimize(objective: () => tf.Scalar, usedRows: ReadonlyMap<LayerWeight, Int32Array[]>): void {
    const { settings, rate } = this.schedule;
    const { tables } = this;
    const variables = this.trainable.map(
      (weight) => tables.get(weight)?.anchor ?? variableOf(weight),
    );
    const lookedUp = new Map<LayerWeight, number[]>();
    const evaluate = (): { value: tf.Scalar; grads: tf.NamedTensorMap } => {
      const { value, grads } = tf.variableGrads(objective, variables);
      for (const [weight, table] of tables) {
        delete grads[table.anchor.name];
        const taken = table.takeGradient(this.hasDenseTables && !usedRows.has(weight));
        if (!taken) continue;
        grads[variableOf(weight).name] = taken.gradient;
        lookedUp.set(weight, taken.rows);
      }
      return { value, grads: clipped(grads, settings) };
    };
    if (settings.kind === 'lbfgs') {
      const history = this.trainable.map((weight) => this.slots[this.weights.indexOf(weight)]);
      return lbfgsStep(variables, history, evaluate, rate, settings.iterations);
    }
    const { grads } = evaluate();
    this.weights.forEach((weight, i) => {
      const gradient = grads[variableOf(weight).name] as tf.Tensor | undefined;
      if (!gradient) return;
      tf.tidy(() => {
        const table = tables.get(weight);
        if (table)
          return table.update(lookedUp.get(weight)!, (rows) => this.updated(rows, gradient));
        const before = [weight.read(), ...this.slots[i]];
        const used = usedRows.get(weight);
        const [values, ...slots] = used
          ? this.updatedRows(before, gradient, used)
          : this.updated(before, gradient);
        // Writing through the layer applies its constraint.
        weight.write(values);
        slots.forEach((slot, j) => this.slots[i][j].assign(slot));
      });
    });
  }

  getState(): OptimizerState {
    const slots = this.weights.map(
      (weight, i) =>
        this.tables.get(weight)?.slots.map((slot) => slot.slice()) ?? this.slots[i].map(valuesOf),
    );
    const isSparse = this.tables.size > 0 && !this.hasDenseTables;
    return { steps: this.schedule.steps, slots, ...(isSparse && { sparseTables: true }) };
  }

  setState(state: OptimizerState): void {
    const sizes = this.weights.map((weight) => weight.read().size);
    const counts = this.weights.map(
      (weight, i) => (this.tables.get(weight)?.slots ?? this.slots[i]).length,
    );
    checkOptimizerState(state, sizes, counts);
    this.schedule.steps = state.steps;
    this.hasDenseTables = !state.sparseTables;
    this.slots.forEach((own, i) => own.forEach((slot, j) => assign(slot, state.slots[i][j])));
    this.weights.forEach((weight, i) =>
      this.tables.get(weight)?.slots.forEach((slot, j) => slot.set(state.slots[i][j])),
    );
  }

  dispose(): void {
    for (const slot of this.slots.flat()) slot.dispose();
  }

  private updatedRows(before: tf.Tensor[], gradient: tf.Tensor, used: Int32Array[]): tf.Tensor[] {
    const distinct = [...new Set(used.flatMap((rows) => [...rows]))];
    if (distinct.length === 0) return before.slice(0, 1);
    const rows = tf.tensor1d(distinct, 'int32');
    const places = tf.reshape(rows, [-1, 1]);
    const gathered = before.map((tensor) => tf.gather(tensor, rows));
    const after = this.updated(gathered, tf.gather(gradient, rows));
    return before.map((tensor, i) => tf.tensorScatterUpdate(tensor, places, after[i]));
  }

  /** From a weight and its accumulators, the same after one update. */
  private updated([weight, first, second]: tf.Tensor[], plain: tf.Tensor): tf.Tensor[] {
    const { settings, rate, epsilon } = this.schedule;
    const gradient = settings.weightDecay
      ? tf.add(plain, tf.mul(weight, settings.weightDecay))
      : plain;
    const descend = (direction: tf.Tensor): tf.Tensor => tf.sub(weight, tf.mul(direction, rate));
    switch (settings.kind) {
      case 'sgd': {
        if (settings.momentum === 0) return [descend(gradient)];
        const velocity = tf.add(tf.mul(first, settings.momentum), gradient);
        return [descend(velocity), velocity];
      }
      case 'adagrad': {
        const squares = tf.add(first, tf.square(gradient));
        return [descend(tf.div(gradient, tf.sqrt(tf.add(squares, epsilon)))), squares];
      }
      case 'adam': {
        const mean = blend(first, gradient, settings.beta1);
        const square = blend(second, tf.square(gradient), settings.beta2);
        return [descend(tf.div(mean, tf.add(tf.sqrt(square), epsilon))), mean, square];
      }
      case 'adamax': {
        const mean = blend(first, gradient, settings.beta1);
        const peak = tf.maximum(tf.mul(second, settings.beta2), tf.add(tf.abs(gradient), epsilon));
        return [descend(tf.div(mean, peak)), mean, peak];
      }
      case 'rmsprop': {
        const square = blend(first, tf.square(gradient), settings.decay);
        return [descend(tf.div(gradient, tf.add(tf.sqrt(square), epsilon))), square];
      }
      case 'adadelta': {
        const square = blend(first, tf.square(gradient), settings.decay);
        const move = tf.mul(
          gradient,
          tf.sqrt(tf.div(tf.add(second, epsilon), tf.add(square, epsilon))),
        );
        return [descend(move), square, blend(second, tf.square(move), settings.decay)];
      }
      case 'lbfgs':
        throw new RangeError('L-BFGS updates all the weights at once.');
    }
  }
}

function clipped(
  gradients: tf.NamedTensorMap,
  { clipRange, clipNorm }: OptimizerSettings,
): tf.NamedTensorMap {
  let entries = Object.entries(gradients);
  if (clipRange)
    entries = entries.map(([name, each]) => [name, tf.clipByValue(each, ...clipRange)]);
  if (clipNorm === undefined) return Object.fromEntries(entries);
  const norm = Math.sqrt(
    entries.reduce((sum, [, each]) => sum + tf.sum(tf.square(each)).dataSync()[0], 0),
  );
  return Object.fromEntries(
    entries.map(([name, each]) => [name, norm > clipNorm ? tf.mul(each, clipNorm / norm) : each]),
  );
}

function blend(average: tf.Tensor, latest: tf.Tensor, decay: number): tf.Tensor {
  return tf.add(tf.mul(average, decay), tf.mul(latest, 1 - decay));
}
