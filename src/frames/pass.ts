import type { Batch } from '../batch/batch.js';
import type { DeadLetter } from '../batch/origin.js';
import type { Logger } from '../log.js';
import { deadLetterOf, describeDeadLetter } from '../runtime/dead-letters.js';
import type { Operator, OperatorContext, OperatorDefinition } from '../runtime/operator.js';
import { decode, encode } from '../store/codec.js';

const LOGGED = 5;

/** One trip through a data frame's rows. */
export class Pass {
  rejected = 0;
  first?: DeadLetter;

  /** Without `onReject`, the first few rejected rows are logged. */
  constructor(
    readonly log: Logger,
    readonly signal: AbortSignal = new AbortController().signal,
    private readonly onReject?: (letter: DeadLetter) => void,
  ) {}

  reject(letter: DeadLetter): void {
    this.first ??= letter;
    if (this.onReject) this.onReject(letter);
    else if (this.rejected < LOGGED) this.log.warn(`Rejected ${describeDeadLetter(letter)}`);
    else if (this.rejected === LOGGED)
      this.log.warn('More rows were rejected. The data frame lists them in deadLetters().');
    this.rejected++;
  }

  /** What an operator needs in order to run outside a job. Its tables are in memory. */
  context(): OperatorContext {
    return {
      log: this.log,
      signal: this.signal,
      reject: (...fault) => this.reject(deadLetterOf(...fault)),
      table: () => new Map(),
    };
  }
}

/**
 * Runs batches through a new instance of an operator, as a job would or, unless `learning`, as
 * scoring would. `ended` gets the state that it is left in.
 */
export async function* through(
  batches: AsyncIterable<Batch>,
  definition: OperatorDefinition,
  pass: Pass,
  learning: boolean,
  ended?: (state: Uint8Array | undefined) => void,
  fitsOnly = false,
): AsyncGenerator<Batch> {
  const instance: Operator = await definition.create({ ...pass.context(), fitsOnly });
  try {
    if (definition.initialState) await instance.restore!(decode(definition.initialState));
    for await (const batch of batches)
      yield !learning && instance.transform
        ? instance.transform(batch)
        : await instance.process(batch);
    const last = learning ? await instance.end?.() : undefined;
    if (last) yield last;
    ended?.(instance.snapshot && encode(await instance.snapshot()));
  } finally {
    await instance.close?.();
  }
}
