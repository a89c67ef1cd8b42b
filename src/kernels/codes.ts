// The vocabulary of a plan. TypeScript and AssemblyScript compile this file, and the build writes
// it out as a header for C.

/** Raised when the encoding of a plan changes, so that kernels from an earlier build are noticed. */
export const ENCODING = 2;

/** An instruction is its op, a variant, a float parameter, a spare word, and then its operands. */
export const HEADER_WORDS = 4;
/** An operand is a matrix: address, stride and width in bytes, and then height. */
export const OPERAND_WORDS = 4;
export const MOST_OPERANDS = 5;
export const INSTRUCTION_WORDS = HEADER_WORDS + MOST_OPERANDS * OPERAND_WORDS;

/** Rows that go through the network at once. Their activations stay in the nearest caches. */
export const CHUNK_ROWS = 64;
/** From this many rows on, transposing a kernel costs less than summing across lanes. */
export const ROWS_WORTH_A_TRANSPOSE = 8;

/**
 * The words of one entry in a table of steps. `End` is the row at which its mini-batch ends. `Loss`
 * is a float64 that holds the step's limit before it is taken, and its loss afterwards.
 */
export enum StepField {
  End,
  Rate,
  Epsilon,
  Loss = 4,
  Words = 6,
}

/**
 * The words of a sparse input: the addresses of a sparse column's arrays. Only the entries in use are
 * staged, so the address of entry 0 may wrap around, modulo 2³².
 */
export enum SparseField {
  Offsets,
  Indices,
  Values,
  Words,
}

/** Each op takes the operands of the kernel of the same name, in the same order. */
export enum Op {
  Dense,
  DenseInputGradient,
  DenseKernelGradient,
  BiasGradient,
  /** A fifth operand, the kernel's first accumulator, is only prefetched. */
  SparseDense,
  SparseKernelGradient,
  Embed,
  EmbeddingGradient,
  Activate,
  ActivationGradient,
  Softmax,
  SoftmaxGradient,
  Copy,
  Add,
  Loss,
  Update,
  UpdateRows,
  Feed,
  Collect,
}

export enum Activation {
  Relu,
  /** The parameter is the ceiling. */
  CappedRelu,
  /** The parameter is the slope below 0. */
  LeakyRelu,
  Elu,
  Selu,
  Sigmoid,
  HardSigmoid,
  Tanh,
  Softplus,
  Softsign,
  Swish,
  Mish,
}

export enum LossKind {
  Squared,
  Absolute,
  Huber,
  Binary,
  BinaryFromLogits,
  Class,
  ClassFromLogits,
}

export enum Rule {
  Sgd,
  Momentum,
  Adagrad,
  Adam,
}

/** The floats that an update reads, by position. A rest is 1 minus its decay. */
export enum Scalar {
  Rate,
  Epsilon,
  Decay1,
  Rest1,
  Decay2,
  Rest2,
  Count,
}
