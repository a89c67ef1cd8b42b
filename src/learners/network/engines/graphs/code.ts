// Users' own TensorFlow.js functions over their own variables, as programs.
import * as tf from '@tensorflow/tfjs';
import { UsageError } from '../../../../errors.js';
import type { Evaluator, Program } from './program.js';

export interface CodeBody {
  /** The same in every thread and run that has the same code. */
  readonly key: string;
}

/** The variables that a function reads, oldest first. It is run once, and leaves them as they were. */
export function variablesOf(use: () => unknown): tf.Variable[] {
  const found = new Set<tf.Variable>();
  tf.tidy(() => {
    const statistics = Object.values(tf.engine().registeredVariables).filter(
      ({ trainable }) => !trainable,
    );
    const before = statistics.map((variable) => tf.clone(variable));
    const watch = (x: tf.Tensor): tf.Tensor => {
      use();
      for (const { inputs } of tf.engine().state.activeTape)
        for (const input of Object.values(inputs))
          if (input instanceof tf.Variable) found.add(input as tf.Variable);
      return tf.neg(x);
    };
    tf.grad(watch)(tf.scalar(0));
    statistics.forEach((variable, i) => variable.assign(before[i]));
  });
  return [...found].sort((a, b) => a.id - b.id);
}

const registered = new Map<string, Code>();

/**
 * An engine has weights of its own, and a function knows only the user's variables. So each run
 * first lends the variables the engine's values, which copies nothing.
 */
export class Code {
  private latest?: { inputs: tf.Tensor[]; weights: tf.Tensor[]; update: (place: number) => void };

  constructor(
    readonly variables: readonly tf.Variable[],
    private readonly outputsOf: (inputs: tf.Tensor[]) => tf.Tensor[],
  ) {}

  /** Engines that are made from now on run this code for the key. */
  register(key: string): void {
    registered.set(key, this);
  }

  evaluator(program: Program): Evaluator {
    return (tensors, run) => {
      const [inputs, weights] = [program.inputs, program.weights].map((ports) =>
        ports.map(({ name }) => tensors.get(name)!),
      );
      this.variables.forEach((variable, i) => variable.assign(weights[i]));
      tf.dispose(this.latest?.inputs);
      this.latest = {
        // The layer's own are gone by the time of the loss.
        inputs: run.training ? inputs.map((input) => tf.keep(tf.clone(input))) : [],
        weights,
        update: (i) => run.update(program.weights[i].name, tf.clone(this.variables[i])),
      };
      return this.outputsOf(inputs);
    };
  }

  /** A loss on the inputs of the latest run, whose gradient reaches that engine's weights. */
  loss(lossOf: (inputs: tf.Tensor[]) => tf.Scalar): tf.Scalar {
    const [{ inputs, weights, update }, { variables }] = [this.latest!, this];
    const { value, grads } = tf.variableGrads(
      () => lossOf(inputs),
      variables.filter(({ trainable }) => trainable),
    );
    variables.forEach(({ trainable }, i) => trainable || update(i));
    tf.dispose(inputs);
    const places = [...variables.keys()].filter((i) => grads[variables[i].name]);
    const routed = tf.customGrad((...given) => {
      (given.at(-1) as tf.GradSaveFunc)(places.map((i) => grads[variables[i].name]));
      return {
        value: tf.clone(value),
        gradFunc: (dy, saved) => saved.map((gradient) => tf.mul(gradient, dy)),
      };
    });
    return routed(...places.map((i) => weights[i])) as tf.Scalar;
  }
}

export function codeEvaluator(program: Program<CodeBody>): Evaluator {
  const code = registered.get(program.body.key);
  if (code) return code.evaluator(program);
  throw new UsageError(
    "The model is a TFOptimizer's, and code is never stored. Name the job that trains it with --job, or give its weights to a TFPredictor with restore().",
  );
}
