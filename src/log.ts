/** Where a job reports what it chose and what went wrong. Never on a per-row path. */
export interface Logger {
  info(message: string): void;
  /** A warning about the data has a `code`, a short fixed name for its kind, and is repeated in the job's summary. */
  warn(message: string, code?: string): void;
}

/** A warning about the data. Its `code` is fixed, and its message is for a person. */
export interface Warning {
  readonly code: string;
  readonly message: string;
}

/** Ever-new column names must not fill memory. */
const MOST_WARNINGS = 100;

/** A job's log. It keeps the warnings about the data for the summary, and passes each on once, though several lanes may give it. */
export class JobLog implements Logger {
  readonly warnings: Warning[] = [];

  constructor(private readonly to: Logger) {}

  readonly info = (message: string): void => this.to.info(message);

  readonly warn = (message: string, code?: string): void => {
    if (code !== undefined && this.warnings.some((each) => each.message === message)) return;
    if (code !== undefined && this.warnings.length < MOST_WARNINGS)
      this.warnings.push({ code, message });
    this.to.warn(message, code);
  };
}

export type LogLevel = 'info' | 'warn' | 'error';

const PREFIXES = { info: '', warn: 'warning: ', error: 'error: ' } as const;

/** A message as a line for standard error: text on a terminal and JSON elsewhere, unless `FRESHET_LOG` names either. */
export function logLine(level: LogLevel, message: string): string {
  const format = process.env.FRESHET_LOG;
  if (format === 'json' || (format !== 'text' && !process.stderr.isTTY))
    return `${JSON.stringify({ time: new Date().toISOString(), level, message })}\n`;
  // Messages quote users' data, which must not be able to drive the terminal. An error may take several lines.
  const controls = level === 'error' ? /[^\P{Cc}\n\t]/gu : /\p{Cc}/gu;
  const escape = (character: string): string =>
    character < ' '
      ? JSON.stringify(character).slice(1, -1)
      : `\\u00${character.charCodeAt(0).toString(16)}`;
  return `${PREFIXES[level]}${message.replace(controls, escape)}\n`;
}

export const stderrLogger: Logger = {
  info: (message) => process.stderr.write(logLine('info', message)),
  warn: (message) => process.stderr.write(logLine('warn', message)),
};

export const silentLogger: Logger = { info: () => undefined, warn: () => undefined };

/** Puts some words before each message, to say whose it is. */
export function prefixed(log: Logger, words: string): Logger {
  return {
    info: (message) => log.info(words + message),
    warn: (message, code) => log.warn(words + message, code),
  };
}
