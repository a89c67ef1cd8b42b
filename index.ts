// Jobs
export { run, type RunOptions } from './app/run.js';
export { operator, readFrom, type Step } from './src/runtime/graph.js';
export { defineJob, type Job } from './src/runtime/job.js';
export type { Status } from './src/runtime/status.js';
export type { Summary } from './src/runtime/summary.js';
export { FreshetError, InputError, ResumeError, StoreError, UsageError } from './src/errors.js';
export type { Logger } from './src/log.js';

// Batches, and the contracts for your own sources, sinks and operators
export { Batch, type Row } from './src/batch/batch.js';
export { type Column, columnOf, valueAt } from './src/batch/column.js';
export type { Labels } from './src/batch/labels.js';
export type { DeadLetter } from './src/batch/origin.js';
export type {
  Operator,
  OperatorContext,
  OperatorDefinition,
  Table,
} from './src/runtime/operator.js';
export type { Sink, SinkContext, SinkWriter } from './src/runtime/sink.js';
export type { Chunk, Source, SourceContext } from './src/runtime/source.js';

// Connectors
export { fileSink } from './connectors/files/sink.js';
export { fileSource } from './connectors/files/source.js';
export { modelTopic } from './connectors/kafka/model-topic.js';
export { kafkaSink } from './connectors/kafka/sink.js';
export { kafkaSource } from './connectors/kafka/source.js';
export { sinkFor, sourceFor } from './connectors/registry.js';

// Operators
export { aggregate } from './operators/features/aggregate.js';
export { assemble } from './operators/features/assemble.js';
export { autoFeatures } from './operators/features/auto-features.js';
export { derive } from './operators/features/derive.js';
export { filter } from './operators/features/filter.js';
export { embed } from './operators/features/embed.js';
export { hashFeatures } from './operators/features/hash-features.js';
export { impute } from './operators/features/impute.js';
export { indexEncode } from './operators/features/index-encode.js';
export { minMaxScale } from './operators/features/min-max-scale.js';
export { oneHot } from './operators/features/one-hot.js';
export { select } from './operators/features/select.js';
export { standardScale } from './operators/features/standard-scale.js';
export { targetEncode } from './operators/features/target-encode.js';
export { timeFeatures } from './operators/features/time-features.js';
export { detectDrift } from './operators/detect-drift.js';
export { joinLabels } from './operators/join-labels.js';
export { label } from './operators/label.js';
export { score } from './operators/score.js';
export { train } from './operators/train.js';
export { writeTo } from './operators/write-to.js';

// Data frames and pipelines
import './operators/features/registry.js';
export * from './operators/stages.js';
export { DataFrame } from './src/frames/data-frame.js';
export { type FeatureModel, Pipeline, PipelineModel } from './src/nnframes/pipeline.js';

// Models
export type {
  LabelledRows,
  Learner,
  LearnerContext,
  LearnerDefinition,
  Predictions,
  Rows,
} from './src/learning/learner.js';
export { checkLearner } from './src/learning/conformance.js';
export { rowLearner } from './src/learning/row-learner.js';
export { linear, mlp } from './src/learners/network/spec.js';
export {
  AbsCriterion,
  BCECriterion,
  ClassNLLCriterion,
  type Criterion,
  CrossEntropyCriterion,
  MSECriterion,
  SmoothL1Criterion,
  SparseCategoricalCrossEntropy,
} from './src/nnframes/criteria.js';
export { NNClassifier, NNEstimator } from './src/nnframes/estimator.js';
export { anomalyDetector, type AnomalyDetectorOptions } from './src/learners/anomaly/detector.js';
export { boostedTrees } from './src/learners/trees/boosted-trees.js';
export type { BoostedTreesOptions } from './src/learners/trees/boosting-settings.js';
export { RandomForest, RandomForestModel } from './src/nnframes/random-forest.js';
export { exportOnnx } from './app/onnx/export.js';
export { TorchCriterion, TorchNet } from './src/nnframes/torch.js';
export { autoModel, race } from './src/nnframes/race.js';
export { noWorse } from './src/learning/publish-gate.js';
export { NNClassifierModel, NNModel } from './src/nnframes/nn-model.js';
export {
  Adadelta,
  Adagrad,
  Adam,
  Adamax,
  LBFGS,
  type OptimMethod,
  RMSprop,
  SGD,
} from './src/nnframes/optim-methods.js';

// Fitting
export { DISK_AND_DRAM, DRAM, PMEM } from './src/nnframes/fit/cache-level.js';
export { TrainSummary, ValidationSummary } from './src/nnframes/summary/summaries.js';
export { Trigger } from './src/nnframes/triggers.js';
export { AUC, Loss, MAE, Top1Accuracy, Top5Accuracy } from './src/nnframes/validation-methods.js';

// Rows to tensors, and images
export { NNImageReader } from './connectors/images/reader.js';
export { imageSource } from './connectors/images/source.js';
export { DLImageSchema, NNImageSchema } from './src/nnframes/image-schema.js';
export * from './src/nnframes/image-steps.js';
export { Vectors } from './src/nnframes/vectors.js';
export {
  ArrayToTensor,
  ChainedPreprocessing,
  FeatureLabelPreprocessing,
  Preprocessing,
  type Sample,
  ScalarToTensor,
  SeqToMultipleTensors,
  SeqToTensor,
  type Tensor,
  TensorToSample,
} from './src/nnframes/preprocessing.js';
