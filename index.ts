/** @module freshet */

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

// Types that signatures name: jobs
export type {
  FeatureDrift,
  LabelCounts,
  ModelIdentity,
  ModelSummary,
} from './src/runtime/summary.js';
export type { Reject as RejectedRow } from './src/runtime/status.js';
export type {
  Measured,
  Quality,
  Report as ModelReport,
  Served as ServedQuality,
} from './src/stats/report.js';
export type { Warning } from './src/log.js';
export type { Duration } from './src/util/duration.js';

// Types that signatures name: batches
export type { BatchParts } from './src/batch/batch.js';
export type {
  Input as FeatureColumn,
  NumericColumn,
  ObjectColumn,
  SparseColumn,
  TextColumn,
  VectorColumn,
} from './src/batch/column.js';
export type { LateLabels, Reveals } from './src/batch/labels.js';
export type { Reader as SourceReader } from './src/runtime/source.js';

// Types that signatures name: connectors
export type { SinkFormat } from './connectors/files/sink-format.js';
export type { FileSinkOptions } from './connectors/files/sink.js';
export type { FileSourceOptions } from './connectors/files/options.js';
export type { ImageSourceOptions } from './connectors/images/source.js';
export type { ModelTopic, ModelTopicOptions } from './connectors/kafka/model-topic.js';
export type { KafkaSinkOptions } from './connectors/kafka/sink.js';
export type { KafkaSourceOptions } from './connectors/kafka/options.js';
export type { Security as KafkaSecurity, TokenLogin } from './connectors/kafka/client/security.js';
export type { RegistryOptions } from './connectors/formats/schemas/registry.js';
export type { AnySinkOptions, AnySourceOptions } from './connectors/registry.js';
export type { ModelChannel } from './src/runtime/roles.js';

// Types that signatures name: operators
export type { AggregateOptions, Statistic } from './operators/features/aggregate.js';
export type { AssembleOptions } from './operators/features/assemble.js';
export type { AutoFeaturesOptions } from './operators/features/auto-features.js';
export type { EmbedOptions } from './operators/features/embed.js';
export type { HashFeaturesOptions } from './operators/features/hash-features.js';
export type { ImputeOptions } from './operators/features/impute.js';
export type { StandardScaleOptions } from './operators/features/standard-scale.js';
export type { TargetEncodeOptions } from './operators/features/target-encode.js';
export type { TimeFeaturesOptions } from './operators/features/time-features.js';
export type { CategoryOptions } from './operators/features/shared/category-encoder.js';
export type { ColumnOptions } from './operators/features/shared/options.js';
export type { FunctionOptions } from './operators/features/shared/function-version.js';
export type { RowFunction } from './operators/features/shared/row-view.js';
export type { DetectDriftOptions } from './operators/detect-drift.js';
export type { JoinLabelsOptions } from './operators/join-labels.js';
export type { LabelOptions } from './operators/label.js';
export type { DelayColumn } from './operators/label/due-times.js';
export type { ScoreOptions } from './operators/score.js';
export type { TrainOptions } from './operators/train.js';
export type { LossDrift } from './src/learning/loss-watch.js';
export type { Comparison, PublishRule } from './src/learning/publish-gate.js';

// Types that signatures name: models
export type { AnyTask, Task } from './src/stats/report.js';
export type { ClassValue } from './src/learning/classes.js';
export type { CheckOptions as CheckLearnerOptions } from './src/learning/conformance.js';
export type { RowLearnerDefinition, RowModel, RowTypes } from './src/learning/row-learner.js';
export type { LossFunction } from './src/learners/network/engines/engine.js';
export type { ImportOptions } from './src/learners/network/engines/graphs/import-options.js';
export type { Growth as BatchGrowth } from './src/learners/network/settings.js';
export type { NetworkSpec } from './src/learners/network/spec.js';
export type { ForestSettings } from './src/learners/trees/forest-settings.js';
export type { Learnable } from './src/nnframes/learnable.js';
export type { Trainable } from './src/nnframes/learning-params.js';
export type { Entrant, EstimatorRace } from './src/nnframes/race.js';
export type { OptimOptions } from './src/nnframes/optim-methods.js';
export type { TransformOptions } from './src/nnframes/nn-model.js';
export type { SaveOptions } from './src/nnframes/saved/file.js';
export type { LoadOptions } from './src/nnframes/saved/loading.js';

// Types that signatures name: fitting
export type { CacheLevel } from './src/nnframes/fit/cache-level.js';
export type { FitOptions } from './src/nnframes/fit/plan.js';
export type { PipelineStage } from './src/nnframes/pipeline.js';
export type { TrainingProgress } from './src/nnframes/triggers.js';
export type {
  Outcome as ValidationOutcome,
  ValidationMethod,
} from './src/nnframes/validation-methods.js';
export type { Field as ImageField } from './src/nnframes/image-schema.js';
