import { type Logger, type LogLevel, logLine } from '../../src/log.js';
import type { Status } from '../../src/runtime/status.js';
import { count, headline } from '../figures.js';

const CLEAR_LINE = '\r\x1b[K';

/** Logs to a stream and, if that is a terminal, keeps a line of progress below the log. */
export class ProgressLine implements Logger {
  private timer?: NodeJS.Timeout;
  private line = '';
  private last = { rows: 0, seconds: 0 };

  constructor(private readonly stream: NodeJS.WriteStream) {}

  info(message: string): void {
    this.write('info', message);
  }

  warn(message: string): void {
    this.write('warn', message);
  }

  watch(status: () => Status): void {
    if (!this.stream.isTTY) return;
    const { rows, seconds } = status();
    this.last = { rows: rows.read, seconds };
    this.timer = setInterval(() => this.draw(status()), 250).unref();
  }

  close(): void {
    clearInterval(this.timer);
    if (this.line) this.stream.write(CLEAR_LINE);
    this.line = '';
  }

  private write(level: LogLevel, message: string): void {
    this.stream.write(`${this.line && CLEAR_LINE}${logLine(level, message)}${this.line}`);
  }

  private draw(status: Status): void {
    const { rows, seconds, model } = status;
    const rate = (rows.read - this.last.rows) / (seconds - this.last.seconds);
    this.last = { rows: rows.read, seconds };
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
