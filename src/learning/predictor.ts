import type { Engine, Input, Network } from '../engines/engine.js';
import type { Task } from '../metrics/report.js';
import { fitInputs } from './inputs.js';

/** A network, and what its outputs mean. */
export interface FittedNetwork {
  readonly network: Network;
  /** Whether it was built from a blueprint, so that a sparse feature beyond its input is just new. */
  readonly grows: boolean;
  /** For each output of a standardised regression, the target's mean and deviation. */
  readonly scale: readonly (readonly [mean: number, deviation: number])[] | null;
}

/** `width` numbers for each row: a probability for each class, or a regression's values. */
export interface Predictions {
  readonly width: number;
  readonly values: Float64Array;
}

/** Turns a network's outputs into predictions, the same way for testing and for scoring. */
export class Predictor {
  private readonly result = { width: 0, values: new Float64Array(0) };

  constructor(
    private readonly task: Task,
    private readonly grows: boolean,
  ) {}

  /** Valid until the next call. */
  predict(
    engine: Engine,
    scale: FittedNetwork['scale'],
    features: readonly Input[],
    start: number,
    end: number,
  ): Predictions {
    const outputs = engine.predict(fitInputs(features, engine.inputSizes, this.grows), start, end);
    return this.interpret(outputs, engine.outputSize, end - start, scale);
  }

  /** Valid until the next call. */
  interpret(
    outputs: Float32Array,
    size: number,
    rows: number,
    scale: FittedNetwork['scale'],
  ): Predictions {
    const binary = this.task === 'classification' && size === 1;
    const width = (this.result.width = binary ? 2 : size);
    if (this.result.values.length < rows * width)
      this.result.values = new Float64Array(rows * width);
    const { values } = this.result;
    if (binary) {
      for (let row = 0; row < rows; row++) {
        const probability = Math.min(1, Math.max(0, outputs[row]));
        values[2 * row] = 1 - probability;
        values[2 * row + 1] = probability;
      }
    } else if (scale) {
      for (let i = 0; i < rows * size; i++)
        values[i] = scale[i % size][0] + scale[i % size][1] * outputs[i];
    } else {
      for (let i = 0; i < rows * size; i++) values[i] = outputs[i];
    }
    return this.result;
  }
}
