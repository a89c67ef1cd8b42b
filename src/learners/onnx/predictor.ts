// An ONNX file that only scores, as a candidate of a model.
import { UsageError } from '../../errors.js';
import type { VectorColumn } from '../../batch/column.js';
import type { Predictions, Rows } from '../../learning/learner.js';
import { type Predictor, registerLearner, registerPredictor } from '../../learning/registry.js';
import { PredictionBuffer } from '../../learning/runs.js';
import { locate } from './reference.js';
import { RUNTIME } from './runtime.js';
import { inputSizeOf, loading, OnnxSession, outlineOf } from './session.js';

export interface RuntimeModel {
  readonly path: string;
  readonly checksum: string;
  /** Of one row of each input. */
  readonly shapes: readonly (readonly number[])[];
}

class RuntimePredictor implements Predictor {
  readonly engine = RUNTIME;
  private readonly result = new PredictionBuffer();

  constructor(
    private readonly session: OnnxSession,
    readonly outputs: number,
  ) {}

  importModel(): void {
    // Its weights are in its file.
  }

  predict({ features, start, end }: Rows): Predictions {
    const { values, size } = features[0] as VectorColumn;
    const result = this.result.reset(end - start, this.outputs);
    for (let row = start; row < end; row++) {
      try {
        const outputs = this.session.runFlat(values.subarray(row * size, (row + 1) * size));
        result.values.set(outputs, (row - start) * this.outputs);
      } catch {
        // The file has been tried, so the fault is this row's, such as an id beyond an embedding.
        result.clear(row - start, 1);
      }
    }
    return result;
  }

  dispose(): void {
    this.session.dispose();
  }
}

registerPredictor(RUNTIME, (model: RuntimeModel) => ({
  type: RUNTIME,
  options: model,
  async create() {
    const path = locate(model.path, model.checksum, (place) => outlineOf(place).files);
    const session = await OnnxSession.open(path);
    const zeros = new Float32Array(inputSizeOf(path, session.outline));
    return new RuntimePredictor(session, loading(path, () => session.runFlat(zeros)).length);
  },
}));

registerLearner(RUNTIME, ({ path }: RuntimeModel) => {
  throw new UsageError(
    `${path} runs in onnxruntime, which can only score. To learn on top of it, make it a step with embed() or --embed.`,
  );
});
