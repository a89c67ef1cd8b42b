import * as tf from '@tensorflow/tfjs';
import { GRAPH_LAYER } from '../topology.js';
import { codeEvaluator } from './code.js';
import { isOnlyLookedUp, onnxEvaluator } from './onnx/evaluate.js';
import { arrayFor, type Evaluator, type Literal, type Program, type Run } from './program.js';
import { isOnlyGathered, tensorflowEvaluator } from './tensorflow/evaluate.js';

const EVALUATORS: Record<Program['dialect'], (program: Program<never>) => Evaluator> = {
  onnx: onnxEvaluator,
  tensorflow: tensorflowEvaluator,
  code: codeEvaluator,
};

/** Whether all that a program does with a matrix is to look up its rows. What code does is not known. */
const IS_EMBEDDING: Record<Program['dialect'], (program: Program<never>, name: string) => boolean> =
  {
    onnx: isOnlyLookedUp,
    tensorflow: isOnlyGathered,
    code: () => false,
  };

/** Of a copy: tfjs-node keeps the array that it is given. */
export function tensorOf({ values, shape, type }: Literal): tf.Tensor {
  return tf.tensor(type === 'bool' ? Uint8Array.from(values) : values.slice(), [...shape], type);
}

/** Runs a program on a batch of rows, given its weights in order. Call the result inside `tf.tidy`. */
export function runnerOf(
  program: Program,
): (inputs: readonly tf.Tensor[], weights: readonly tf.Tensor[], run: Run) => tf.Tensor[] {
  const evaluate = EVALUATORS[program.dialect](program as Program<never>);
  const constants = program.constants.map((constant) => {
    const { buffer } = new Uint8Array(Buffer.from(constant.values, 'base64'));
    return { ...constant, values: new (arrayFor(constant.type))(buffer) };
  });
  return (inputs, weights, run) => {
    const fixed = [
      ...constants.map((constant) => [constant.name, tensorOf(constant)] as const),
      ...program.weights.map(({ name }, i) => [name, weights[i]] as const),
    ];
    const onRows = (given: readonly tf.Tensor[]): tf.Tensor[] => {
      const fed = program.inputs.map(({ name, shape, type }, i) => {
        const shaped = tf.reshape(given[i], [given[i].shape[0], ...shape]);
        return [name, shaped.dtype === type ? shaped : tf.cast(shaped, type)] as const;
      });
      return evaluate(new Map([...fixed, ...fed]), run);
    };
    return program.rows === undefined ? onRows(inputs) : inPieces(inputs, program.rows, onRows);
  };
}

/** The last piece is filled up with rows from the start. */
function inPieces(
  inputs: readonly tf.Tensor[],
  size: number,
  onRows: (piece: tf.Tensor[]) => tf.Tensor[],
): tf.Tensor[] {
  const [rows] = inputs[0].shape;
  const pieces = Array.from({ length: Math.ceil(rows / size) }, (_, piece) => {
    const which = Array.from({ length: size }, (_, i) => (piece * size + i) % rows);
    const outputs = tf.tidy(() => onRows(inputs.map((input) => tf.gather(input, which))));
    // A model that ends in squeeze() loses its axis of rows when there is one.
    return outputs.map((output) =>
      withRows(
        size === 1 && output.shape[0] !== 1 && output.rank < 2 ? tf.expandDims(output) : output,
        size,
      ),
    );
  });
  return pieces[0].map((_, i) => tf.slice(tf.concat(pieces.map((piece) => piece[i])), 0, rows));
}

export function withRows<Output extends { shape: readonly number[] }>(
  output: Output,
  rows: number,
): Output {
  if (output.shape[0] === rows) return output;
  throw new Error(
    `for ${rows} rows it gives the shape [${output.shape.join(', ')}], and the first axis of each input and output must be that of the rows`,
  );
}

/** A layer's tensors have at least one axis beside that of rows. */
export function layerShapeOf({ shape }: { shape: readonly number[] }): number[] {
  return shape.length > 0 ? [...shape] : [1];
}

interface GraphLayerConfig {
  readonly name: string;
  readonly trainable?: boolean;
  /** Its JSON, as a name: TensorFlow.js changes the letter case of any other text. */
  readonly program: { readonly name: string };
  /** The numbers in a row of all its outputs. */
  readonly units: number;
}

/** A program as a layer, so that all that runs, stores or nests a layers model does the same for it. */
export class GraphLayer extends tf.layers.Layer {
  static readonly className = GRAPH_LAYER;
  private readonly program: Program;
  private readonly runner: ReturnType<typeof runnerOf>;
  private held: tf.LayerVariable[] = [];
  /** Set by an engine that holds some of the `embeddings` itself. */
  lookUp: Run['lookUp'];

  constructor(private readonly config: GraphLayerConfig) {
    super({ name: config.name, trainable: config.trainable });
    this.program = JSON.parse(config.program.name) as Program;
    this.runner = runnerOf(this.program);
  }

  override build(): void {
    this.held = this.program.weights.map(({ shape, trainable }, i) =>
      this.addWeight(`w${i}`, [...shape], 'float32', tf.initializers.zeros(), undefined, trainable),
    );
    this.built = true;
  }

  /** In the order of the program's weights. */
  get variables(): readonly tf.LayerVariable[] {
    return this.held;
  }

  /** The matrices of which only rows are looked up, by their names in the program. */
  get embeddings(): [string, tf.LayerVariable][] {
    const { program, held } = this;
    return program.weights.flatMap(({ name, shape }, i) =>
      shape.length === 2 && IS_EMBEDDING[program.dialect](program as Program<never>, name)
        ? [[name, held[i]]]
        : [],
    );
  }

  override computeOutputShape(): tf.Shape | tf.Shape[] {
    const shapes = this.program.outputs.map((output) => [null, ...layerShapeOf(output)]);
    return shapes.length === 1 ? shapes[0] : shapes;
  }

  override call(
    inputs: tf.Tensor | tf.Tensor[],
    { training = false }: { training?: boolean },
  ): tf.Tensor | tf.Tensor[] {
    const { program, held } = this;
    const update: Run['update'] = (name, value) =>
      void held[program.weights.findIndex((weight) => weight.name === name)]?.write(value);
    const weights = held.map((weight) => weight.read());
    const outputs = this.runner([inputs].flat(), weights, {
      training: training && this.trainable,
      update,
      lookUp: this.lookUp,
    }).map((output, i) =>
      tf.reshape(tf.cast(output, 'float32'), [-1, ...layerShapeOf(program.outputs[i])]),
    );
    return outputs.length === 1 ? outputs[0] : outputs;
  }

  override getConfig(): tf.serialization.ConfigDict {
    return { ...super.getConfig(), program: { ...this.config.program }, units: this.config.units };
  }
}

tf.serialization.registerClass(GraphLayer);
