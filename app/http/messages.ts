// What passes between the job's thread and the HTTP server's.
import { messageOf } from '../../src/errors.js';
import type { WorkerSetup } from '../../src/runtime/score-link.js';
import type { SentLog } from '../../src/util/thread.js';
import { HttpError } from './http-error.js';

export const JSON_TYPE = 'application/json';

export interface ServerSetup {
  /** 0 picks a free one. */
  readonly port: number;
  readonly host: string;
  readonly token: string | undefined;
  /** How the server's thread can build the job, if it is a module. */
  readonly module: WorkerSetup | undefined;
  /** The folder of the job's store. */
  readonly store: string;
}

export interface PredictRequest {
  readonly kind: 'predict';
  readonly body: Uint8Array;
  readonly model: string | undefined;
  readonly explain: number | undefined;
}

/** A request that has been admitted, for the job's thread to answer. */
export type Question =
  | PredictRequest
  | { readonly kind: 'page'; readonly span: 'latest' | 'whole' }
  | { readonly kind: 'metrics' | 'health' | 'readiness' };

export interface Reply {
  readonly status?: number;
  readonly type: string;
  readonly body: string;
  readonly headers?: Record<string, string>;
}

/** The first message that is no log entry is the port. */
export type FromServer =
  | { readonly port: number }
  | { readonly id: number; readonly question: Question }
  | { readonly closed: true }
  | SentLog;

export type ToServer = { readonly id: number; readonly reply: Reply } | 'close';

export function failure(error: unknown): Reply {
  const { status, message, extras } =
    error instanceof HttpError ? error : new HttpError(500, messageOf(error));
  const body = `${JSON.stringify({ error: message, ...extras.body })}\n`;
  return { status, type: JSON_TYPE, body, headers: extras.headers };
}
