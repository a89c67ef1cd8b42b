// What crosses between threads, other than plain data.
import type { Batch } from '../batch/batch.js';
import { FreshetError, InputError, ResumeError, StoreError, UsageError } from '../errors.js';
import type { Logger } from '../log.js';

export type SentError = Pick<Error, 'name' | 'message' | 'stack'>;

export interface SentLog {
  readonly log: keyof Logger;
  readonly message: string;
  readonly code?: string;
}

export function errorToSend(thrown: unknown): SentError {
  const { name, message, stack } = thrown instanceof Error ? thrown : new Error(String(thrown));
  return { name, message, stack };
}

/** An error loses its class between threads, and the class decides how it is shown. */
export function revived({ name, message, stack }: SentError): Error {
  const Kind = [FreshetError, InputError, ResumeError, StoreError, UsageError].find(
    (kind) => kind.name === name,
  );
  return Object.assign(new (Kind ?? Error)(message), { stack });
}

export function loggerOver(post: (entry: SentLog) => void): Logger {
  return {
    info: (message) => post({ log: 'info', message }),
    warn: (message, code) => post({ log: 'warn', message, code }),
  };
}

/** Gives a logger what another thread's `loggerOver` posted. */
export function relay({ log, message, code }: SentLog, to: Logger): void {
  if (log === 'warn') to.warn(message, code);
  else to.info(message);
}

/** The memory of a batch that was decoded from text. Nothing else uses it, so it can be moved rather than copied. */
export function ownBuffers({ columns, origin }: Batch): ArrayBuffer[] {
  if (!origin?.records.raw) return [];
  const parts = [
    ...columns.values(),
    origin,
    origin.records,
    origin.records.raw,
    ...(origin.written?.values() ?? []),
  ];
  const arrays = parts
    .flatMap((part): unknown[] => Object.values(part))
    .filter((value) => ArrayBuffer.isView(value));
  return [...new Set(arrays.map(({ buffer }) => buffer as ArrayBuffer))].filter(
    ({ byteLength }) => byteLength > 0,
  );
}
