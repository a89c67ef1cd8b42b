import type { Network } from '../../engine.js';
import { denseNetwork } from '../../network.js';
import { type LayerJson, sizeOf } from '../../topology.js';
import type { Draft, Literal, Port } from '../program.js';
import { transpose, type WeightSource } from '../sources.js';
import type { OnnxBody, OnnxNode } from './schema.js';

/** Those that mean the same in a dense layer, as long as they set no option. */
const ACTIVATIONS: Partial<Record<string, string>> = {
  Relu: 'relu',
  Sigmoid: 'sigmoid',
  Tanh: 'tanh',
  Elu: 'elu',
  Selu: 'selu',
  Softplus: 'softplus',
  Softsign: 'softsign',
  Mish: 'mish',
  Softmax: 'softmax',
  LogSoftmax: 'logSoftmax',
};

interface Dense {
  readonly kernel: string;
  readonly transposed: boolean;
  readonly units: number;
  bias?: string;
  activation: string;
  leak?: number;
}

/** A graph that is only a stack of dense layers, as those layers, which the fused engine can run. */
export function asDenseNetwork(
  draft: Draft<OnnxBody>,
  inputs: readonly Port[],
): Network | undefined {
  const stack =
    inputs.length === 1 && inputs[0].type === 'float32' ? stackOf(draft, inputs[0]) : undefined;
  const names = stack?.flatMap(({ kernel, bias }) =>
    bias === undefined ? [kernel] : [kernel, bias],
  );
  if (!stack?.length || new Set(names).size < names!.length) return undefined;
  if (
    stack.some(
      ({ kernel, bias = kernel }) => draft.trainable.has(kernel) !== draft.trainable.has(bias),
    )
  )
    return undefined;

  const { topology, weights } = denseNetwork(sizeOf(inputs[0].shape), stack);
  const { config } = topology as { config: { layers: LayerJson[] } };
  const sources: WeightSource[] = [];
  config.layers = config.layers.flatMap((layer, i) => {
    const { kernel, bias, transposed, leak } = stack[i];
    const trainable = draft.trainable.has(kernel);
    Object.assign(layer.config, { use_bias: bias !== undefined, trainable });
    const matrix = draft.literals.get(kernel) as Literal & { values: Float32Array };
    weights[2 * i].values.set((transposed ? transpose(matrix) : matrix).values);
    sources.push({ name: kernel, weight: weights[2 * i].name, trainable, transposed });
    if (bias !== undefined) {
      weights[2 * i + 1].values.set(draft.literals.get(bias)!.values);
      sources.push({ name: bias, weight: weights[2 * i + 1].name, trainable });
    }
    return leak === undefined
      ? [layer]
      : [layer, { class_name: 'LeakyReLU', config: { name: `leak_${i + 1}`, alpha: leak } }];
  });
  return {
    topology: { ...topology, sources },
    weights: weights.filter(({ name }) => sources.some(({ weight }) => weight === name)),
  };
}

function stackOf({ body, literals, outputs }: Draft<OnnxBody>, input: Port): Dense[] | undefined {
  const isTurnedMatrix = ({ op, inputs, attributes }: OnnxNode): boolean =>
    op === 'Transpose' && literals.has(inputs[0]) && String(attributes.perm) === '1,0';
  const stack: Dense[] = [];
  let [current, flat] = [input.name, input.shape.length === 1];
  const turned = new Map(
    body.nodes.filter(isTurnedMatrix).map(({ inputs, outputs }) => [outputs[0], inputs[0]]),
  );
  for (const node of body.nodes.filter((each) => !isTurnedMatrix(each))) {
    const { op, attributes } = node;
    const inputs = node.inputs.map(
      (name, i) => (i === 1 && op === 'MatMul' && turned.get(name)) || name,
    );
    const [last, others] = [stack.at(-1), inputs.filter((name) => name !== current)];
    const width = last?.units ?? sizeOf(input.shape);
    if (others.length !== inputs.length - 1 || !others.every((name) => literals.has(name)))
      return undefined;
    const isOpen = last?.activation === 'linear' && last.leak === undefined;
    const isBias = (name: string, units: number): boolean =>
      String(literals.get(name)!.shape) === String(units);

    if (
      op === 'Identity' ||
      (op === 'Flatten' && (attributes.axis ?? 1) === 1) ||
      isFlatReshape(node, width, literals)
    )
      flat ||= op !== 'Identity';
    else if (flat && (op === 'MatMul' || op === 'Gemm') && inputs[0] === current) {
      const {
        alpha = 1,
        beta = 1,
        transA = 0,
        transB = Number(inputs[1] !== node.inputs[1]),
      } = attributes;
      const [kernel, bias] = others as [string, string?];
      const { shape } = literals.get(kernel)!;
      const [height, units] = transB ? shape.toReversed() : shape;
      if (alpha !== 1 || beta !== 1 || transA || shape.length !== 2 || height !== width)
        return undefined;
      if (bias !== undefined && !isBias(bias, units)) return undefined;
      stack.push({ kernel, bias, units, transposed: transB === 1, activation: 'linear' });
    } else if (!isOpen) return undefined;
    else if (op === 'Add' && last.bias === undefined && isBias(others[0], width))
      last.bias = others[0];
    else if (op === 'LeakyRelu') last.leak = (attributes.alpha as number | undefined) ?? 0.01;
    else if (ACTIVATIONS[op] && isPlain(node)) last.activation = ACTIVATIONS[op];
    else return undefined;
    current = node.outputs[0];
  }
  return String(outputs) === current ? stack : undefined;
}

/** To one row of `width` for each row, however the number of rows is written. */
function isFlatReshape(
  { op, inputs }: OnnxNode,
  width: number,
  literals: Draft['literals'],
): boolean {
  const shape = op === 'Reshape' ? [...(literals.get(inputs[1])?.values ?? [])] : [];
  return (
    (shape.length === 2 && (shape[1] === width || shape[1] === -1)) ||
    (shape.length === 1 && width === 1)
  );
}

function isPlain({ op, attributes }: OnnxNode): boolean {
  return Object.entries(attributes).every(([name, value]) =>
    name === 'axis' ? value === 1 || value === -1 : op === 'Elu' && value === 1,
  );
}
