import type { Logger } from '../../src/log.js';
import type { Status } from '../../src/runtime/summary.js';
import { count, headline } from './report.js';

const CLEAR_LINE = '\r\x1b[K';

/** Logs to a stream and, if that is a terminal, keeps a line of progress below the log. */
export class Progress implements Logger {
  private timer?: NodeJS.Timeout;
  private line = '';
  private last = { rows: 0, seconds: 0 };

  constructor(private readonly stream: NodeJS.WriteStream) {}

  info(message: string): void {
    // Messages quote users' data, which must not be able to drive the terminal.
    const text = message.replace(/\p{Cc}/gu, (character) => JSON.stringify(character).slice(1, -1));
    this.stream.write(`${this.line && CLEAR_LINE}${text}\n${this.line}`);
  }

  warn(message: string): void {
    this.info(`warning: ${message}`);
  }

  watch(status: () => Status): void {
    if (this.stream.isTTY) this.timer = setInterval(() => this.draw(status()), 250).unref();
  }

  close(): void {
    clearInterval(this.timer);
    if (this.line) this.stream.write(CLEAR_LINE);
    this.line = '';
  }

  private draw(status: Status): void {
    const { rows, readNow, seconds, model } = status;
    const rate = (readNow - this.last.rows) / (seconds - this.last.seconds);
    this.last = { rows: readNow, seconds };
    const parts = [
      `${count(rows.read)} rows`,
      `${count(rate)}/s`,
      headline(status.metrics),
      model && `version ${model.version}`,
      rows.rejected > 0 && `${count(rows.rejected)} rejected`,
    ];
    this.line = parts
      .filter(Boolean)
      .join('  ')
      .slice(0, (this.stream.columns || 80) - 1);
    this.stream.write(CLEAR_LINE + this.line);
  }
}
