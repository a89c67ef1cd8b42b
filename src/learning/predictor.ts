import type { Engine, Input, Network } from '../engines/engine.js';
import type { Task } from '../metrics/report.js';
import { fitInputs } from './inputs.js';
import { LabelScale } from './label-scale.js';

/** A network, and what its outputs mean. */
export interface FittedNetwork {
  readonly network: Network;
  /** Whether it was built from a blueprint, so that a sparse feature beyond its input is just new. */
  readonly grows: boolean;
  /** Whether its outputs need a softmax to become the probabilities of classes. */
  readonly logits: boolean;
  /** For each output of a standardised regression, the state of its `LabelScale`. */
  readonly targets: readonly Float64Array[];
}

/** What each output was standardised by. Empty if none was. */
export type Scale = readonly Pick<LabelScale, 'mean' | 'deviation'>[];

export function scaleOf(targets: FittedNetwork['targets']): Scale {
  return targets.map((state) => new LabelScale(state));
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
    scale: Scale,
    features: readonly Input[],
    start: number,
    end: number,
  ): Predictions {
    const outputs = engine.predict(fitInputs(features, engine.inputSizes, this.grows), start, end);
    return this.interpret(outputs, engine.outputSize, end - start, scale);
  }

  /** Valid until the next call. */
  interpret(outputs: Float32Array, size: number, rows: number, scale: Scale): Predictions {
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
    } else if (scale.length > 0) {
      for (let i = 0; i < rows * size; i++)
        values[i] = scale[i % size].mean + scale[i % size].deviation * outputs[i];
    } else {
      for (let i = 0; i < rows * size; i++) values[i] = outputs[i];
      if (this.task === 'classification' && !this.grows)
        for (let row = 0; row < rows; row++)
          normalize(values.subarray(row * size, (row + 1) * size));
    }
    return this.result;
  }
}

/** Outputs that were learned by, say, squared error only resemble probabilities. Order is kept. */
function normalize(row: Float64Array): void {
  const least = row.reduce((a, b) => Math.min(a, b), 0);
  const sum = row.reduce((total, value) => total + value - least, 0);
  if (least === 0 && Math.abs(sum - 1) < 1e-4) return;
  row.forEach((value, i) => (row[i] = sum > 0 ? (value - least) / sum : 1 / row.length));
}
