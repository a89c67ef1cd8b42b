import { FreshetError, messageOf, UsageError } from '../../../src/errors.js';

/** Names an option of the statement that is running, so that the error can point at it. */
export class OptionError extends UsageError {
  constructor(
    readonly option: string,
    message: string,
  ) {
    super(message);
  }
}

const LONGEST_LINE = 160;

/** The text of a script, which puts places on errors. */
export class Script {
  private readonly placed = new WeakSet<object>();

  constructor(
    readonly text: string,
    readonly name = 'the script',
  ) {}

  placeOf(at: number): string {
    const lines = this.text.slice(0, at).split('\n');
    return `${this.name}, line ${lines.length}, column ${lines.at(-1)!.length + 1}`;
  }

  mistake(at: number, message: string): FreshetError {
    return this.locate(at, new UsageError(message));
  }

  /** The error with its place and its line, unless it has them already. */
  locate(at: number, error: unknown): FreshetError {
    const own =
      error instanceof FreshetError ? error : new FreshetError(messageOf(error), { cause: error });
    if (this.placed.has(own)) return own;
    const start = Math.max(this.text.slice(0, at).lastIndexOf('\n') + 1, at - LONGEST_LINE / 2);
    const [line] = this.text.slice(start, start + LONGEST_LINE).split(/\r?\n/);
    own.message = `${this.placeOf(at)}: ${own.message}\n  ${line}\n  ${line.slice(0, at - start).replace(/[^\t]/g, ' ')}^`;
    this.placed.add(own);
    return own;
  }
}
