import type { Loss } from '../learners/network/engines/engine.js';
import {
  IMPORT_OPTIONS,
  type ImportOptions,
} from '../learners/network/engines/graphs/import-options.js';
import { checkOptions } from '../util/options.js';
import type { Criterion } from './criteria.js';
import { FITTED } from './fitted.js';
import { NNModel } from './nn-model.js';
import { wrapped } from './wrapped.js';

/**
 * A PyTorch module that was exported to ONNX. It scores as it is, and any estimator can train it.
 *
 * @example
 * const net = await TorchNet.fromPytorch('net.onnx');
 * const model = await new NNClassifier(net).setOptimMethod(new Adam()).fit(frame);
 */
export class TorchNet extends NNModel {
  static async fromPytorch(path: string, options?: ImportOptions): Promise<TorchNet> {
    checkOptions('TorchNet.fromPytorch', options ?? {}, IMPORT_OPTIONS);
    const fitted = wrapped(
      await (
        await import('../learners/network/engines/graphs/onnx/load.js')
      ).loadOnnx(path, options),
    );
    return new TorchNet({ [FITTED]: () => fitted });
  }
}

/** A PyTorch loss that was exported to ONNX. Its inputs are the model's outputs, and then as many labels. */
export class TorchCriterion implements Criterion {
  private constructor(
    readonly loss: Loss,
    readonly firstClass?: number,
    readonly logits?: boolean,
  ) {}

  static async fromPytorch(path: string): Promise<TorchCriterion> {
    const { loss, firstClass, logits } = await (
      await import('../learners/network/engines/graphs/onnx/loss.js')
    ).loadLoss(path);
    return new TorchCriterion(loss, firstClass, logits);
  }
}
