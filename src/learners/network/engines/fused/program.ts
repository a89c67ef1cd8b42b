import { UsageError } from '../../../../errors.js';
import {
  HEADER_WORDS,
  INSTRUCTION_WORDS,
  OPERAND_WORDS,
  type Op,
} from '../../../../kernels/codes.js';

/** A row-major region of the kernels' memory, measured in 4-byte words. */
export interface Matrix {
  readonly at: number;
  readonly stride: number;
  readonly width: number;
  readonly height: number;
}

/**
 * Rows of `width` words that are staged outside the plan, at the byte address that the word `pointer`
 * holds. For sparse rows, that word is the first of a `SparseField`'s.
 */
export interface Staged {
  readonly pointer: number;
  readonly width: number;
}

interface Instruction {
  readonly op: Op;
  readonly operands: readonly (Matrix | undefined)[];
  readonly variant: number;
  readonly parameter: number;
}

const LANES = 4;
const CACHE_LINE_WORDS = 16;

function roundUp(count: number, multiple: number): number {
  return Math.ceil(count / multiple) * multiple;
}

/** Lays out matrices and collects instructions, before any memory exists to hold them. */
export class Program {
  private readonly instructions: Instruction[] = [];

  /** `end` is the first free word. */
  constructor(public end: number) {}

  /** The words that the instructions so far take up. */
  get length(): number {
    return this.instructions.length * INSTRUCTION_WORDS;
  }

  /** A zeroed matrix, padded as the kernels expect. Matrices of one shape lie evenly spaced. */
  allocate(height: number, width: number): Matrix {
    for (const size of [height, width]) {
      if (Number.isInteger(size) && size >= 0) continue;
      throw new UsageError(`The model has a layer of size ${size}. Give its layers whole sizes.`);
    }
    const stride = width === 1 ? 1 : roundUp(width, LANES);
    const at = roundUp(this.end, CACHE_LINE_WORDS);
    // A vector that starts at the last float must not reach the next matrix.
    this.end = at + roundUp(height, LANES) * stride + LANES;
    return { at, stride, width, height };
  }

  emit(op: Op, operands: readonly (Matrix | undefined)[], variant = 0, parameter = 0): void {
    this.instructions.push({ op, operands, variant, parameter });
  }

  /** Emits the copying of each chunk between a matrix and staged rows. */
  stage(op: Op.Feed | Op.Collect, matrix: Matrix): Staged {
    const pointer = this.allocate(1, 1);
    this.emit(op, [matrix, pointer]);
    return { pointer: pointer.at, width: matrix.width };
  }

  /** Encodes the instructions into zeroed memory, from word `start` on. */
  write(buffer: ArrayBuffer, start: number): void {
    const words = new Uint32Array(buffer, 4 * start, this.length);
    const floats = new Float32Array(buffer, 4 * start, this.length);
    this.instructions.forEach(({ op, operands, variant, parameter }, i) => {
      const base = i * INSTRUCTION_WORDS;
      words.set([op, variant], base);
      floats[base + 2] = parameter;
      operands.forEach((matrix, position) => {
        if (!matrix) return;
        const { at, stride, width, height } = matrix;
        const operand = base + HEADER_WORDS + position * OPERAND_WORDS;
        words.set([4 * at, 4 * stride, 4 * width, height], operand);
      });
    });
  }
}
