// Spark ML's names for the preprocessing operators, for use in a `Pipeline`.
import { UsageError } from '../src/errors.js';
import { applying, type DataFrame } from '../src/frames/data-frame.js';
import { type FeatureModel, fitStep, STEP } from '../src/nnframes/pipeline.js';
import type { Step } from '../src/runtime/graph.js';
import { checkOptions, type Rules } from '../src/util/options.js';
import { assemble, type AssembleOptions } from './features/assemble.js';
import { hashFeatures, type HashFeaturesOptions } from './features/hash-features.js';
import { impute, type ImputeOptions } from './features/impute.js';
import { indexEncode, type IndexEncodeOptions } from './features/index-encode.js';
import { minMaxScale, type MinMaxScaleOptions } from './features/min-max-scale.js';
import { oneHot, type OneHotOptions } from './features/one-hot.js';
import { standardScale, type StandardScaleOptions } from './features/standard-scale.js';

/** @inline */
interface Columns {
  readonly inputCol?: string;
  readonly inputCols?: readonly string[];
  readonly outputCol?: string;
  readonly outputCols?: readonly string[];
}

/** Spark's names for the columns, and the operator's own for everything else. @inline */
type StageOptions<Own> = Columns & Omit<Own, 'columns' | 'outputs' | 'output'>;

/** The names of a stage's other options. Its operator checks their values. */
type OwnRules<Own> = Rules<Omit<Own, 'columns' | 'outputs' | 'output'>>;

const COLUMNS: Rules<Columns> = {
  inputCol: true,
  inputCols: true,
  outputCol: true,
  outputCols: true,
};

abstract class FeatureStage<Own> {
  private inputs: readonly string[];
  private outputs: readonly string[];
  protected readonly own: Omit<StageOptions<Own>, keyof Columns>;

  constructor(options = {} as StageOptions<Own>) {
    checkOptions<object>(new.target.name, options, { ...COLUMNS, ...this.ownOptions() });
    const {
      inputCol,
      inputCols = inputCol ?? [],
      outputCol,
      outputCols = outputCol ?? [],
      ...own
    } = options;
    [this.inputs, this.outputs, this.own] = [[inputCols].flat(), [outputCols].flat(), own];
  }

  setInputCol(name: string): this {
    return this.setInputCols([name]);
  }

  setInputCols(names: readonly string[]): this {
    this.inputs = names;
    return this;
  }

  setOutputCol(name: string): this {
    return this.setOutputCols([name]);
  }

  setOutputCols(names: readonly string[]): this {
    this.outputs = names;
    return this;
  }

  getInputCol(): string | undefined {
    return this.inputs.at(0);
  }

  getInputCols(): readonly string[] {
    return this.inputs;
  }

  getOutputCol(): string | undefined {
    return this.outputs.at(0);
  }

  getOutputCols(): readonly string[] {
    return this.outputs;
  }

  async fit(frame: DataFrame): Promise<FeatureModel> {
    return fitStep(this[STEP]().definition, frame);
  }

  /** @hidden */
  [STEP](): Step {
    if (this.inputs.length === 0 && !(this instanceof FeatureHasher))
      throw new UsageError(
        `${this.constructor.name} has no input column. Call setInputCol() or setInputCols().`,
      );
    return this.step(this.inputs, this.outputs.length > 0 ? this.outputs : undefined);
  }

  /** @internal */
  protected abstract ownOptions(): OwnRules<Own>;

  protected abstract step(columns: readonly string[], outputs: readonly string[] | undefined): Step;
}

/** A stage that needs no fitting. */
abstract class FeatureTransformer<Own> extends FeatureStage<Own> {
  transform(frame: DataFrame): DataFrame {
    return applying(frame, this[STEP]().definition, true);
  }
}

/** `assemble`: joins numbers, lists and vectors into one vector. */
export class VectorAssembler extends FeatureTransformer<AssembleOptions> {
  /** @internal */
  protected ownOptions(): OwnRules<AssembleOptions> {
    return { sizes: true, keepMissing: true };
  }

  protected step(columns: readonly string[], outputs?: readonly string[]): Step {
    return assemble({ ...this.own, columns, output: outputs?.[0] });
  }
}

/** `hashFeatures`. The input columns are its `categories`. */
export class FeatureHasher extends FeatureTransformer<HashFeaturesOptions> {
  /** @internal */
  protected ownOptions(): OwnRules<HashFeaturesOptions> {
    return { categories: true, numbers: true, crosses: true, tokens: true, size: true };
  }

  protected step(columns: readonly string[], outputs?: readonly string[]): Step {
    return hashFeatures({
      ...(columns.length > 0 && { categories: columns }),
      ...this.own,
      output: outputs?.[0],
    });
  }
}

/** `standardScale`: a mean of 0 and a deviation of 1. */
export class StandardScaler extends FeatureStage<StandardScaleOptions> {
  /** @internal */
  protected ownOptions(): OwnRules<StandardScaleOptions> {
    return { clip: true };
  }

  protected step(columns: readonly string[], outputs?: readonly string[]): Step {
    return standardScale({ ...this.own, columns, outputs });
  }
}

/** `minMaxScale`: from 0 to 1. */
export class MinMaxScaler extends FeatureStage<MinMaxScaleOptions> {
  /** @internal */
  protected ownOptions(): OwnRules<MinMaxScaleOptions> {
    return {};
  }

  protected step(columns: readonly string[], outputs?: readonly string[]): Step {
    return minMaxScale({ ...this.own, columns, outputs });
  }
}

/** `impute`: fills in missing values. */
export class Imputer extends FeatureStage<ImputeOptions> {
  /** @internal */
  protected ownOptions(): OwnRules<ImputeOptions> {
    return { strategy: true, value: true };
  }

  protected step(columns: readonly string[], outputs?: readonly string[]): Step {
    return impute({ ...this.own, columns, outputs });
  }
}

/** `indexEncode`: numbers categories from 1 in the order met, with 0 for those unseen. */
export class StringIndexer extends FeatureStage<IndexEncodeOptions> {
  /** @internal */
  protected ownOptions(): OwnRules<IndexEncodeOptions> {
    return { maxCategories: true };
  }

  protected step(columns: readonly string[], outputs?: readonly string[]): Step {
    return indexEncode({ ...this.own, columns, outputs });
  }
}

/** `oneHot`: a sparse vector for each category. It needs no `StringIndexer` before it. */
export class OneHotEncoder extends FeatureStage<OneHotOptions> {
  /** @internal */
  protected ownOptions(): OwnRules<OneHotOptions> {
    return { maxCategories: true };
  }

  protected step(columns: readonly string[], outputs?: readonly string[]): Step {
    return oneHot({ ...this.own, columns, outputs });
  }
}
