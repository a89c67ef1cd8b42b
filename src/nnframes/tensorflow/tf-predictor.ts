import { randomUUID } from 'node:crypto';
import { sizeOf } from '../../learners/network/engines/topology.js';
import type { DataFrame } from '../../frames/data-frame.js';
import { loadNetwork } from '../saved/loading.js';
import { FunctionModel, type OutputsFunction } from './function-model.js';
import { frameOf, type TFDataset } from './tf-dataset.js';

/**
 * Computes tensors for each row of a dataset.
 *
 * @example
 * const predictor = await new TFPredictor(dataset, ([images]) => lenet.predict(images)).restore('./lenet');
 * await predictor.predict().show();
 */
export class TFPredictor {
  private readonly model: FunctionModel;
  private readonly name = randomUUID();

  constructor(
    private readonly dataset: TFDataset,
    outputs: OutputsFunction,
  ) {
    this.model = new FunctionModel(dataset.features, outputs);
  }

  /** Gives the variables the values that a `TFOptimizer` left in a saved model, a checkpoint or a job's store. */
  async restore(path: string): Promise<this> {
    this.model.take(await loadNetwork(path));
    return this;
  }

  /** The rows, each with its output flattened as `prediction`, or with a list of those if there are several. */
  predict(): DataFrame {
    const rows = this.model.model(this.name).transform(frameOf(this.dataset));
    const sizes = this.model.outputs.map(({ shape }) => sizeOf(shape));
    if (sizes.length === 1) return rows;
    return rows.withColumn<{ prediction: number[] }>('prediction', ({ prediction }) => {
      const rest = [...prediction];
      return sizes.map((size) => rest.splice(0, size));
    });
  }
}
