import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { FreshetError, messageOf } from '../../src/errors.js';
import type { Logger } from '../../src/log.js';
import { Exporter } from '../prometheus/exporter.js';
import { setting } from '../../src/util/setting.js';
import { SCRIPT, STYLE } from '../status/assets.js';
import type { Observer } from '../status/observer.js';
import { livePage } from '../status/page.js';
import { checkAccess, isLoopback } from './access.js';
import { HttpError } from './http-error.js';
import { RequestScorer } from './request-scorer.js';
import { rowsOf } from './request-rows.js';

const [TEXT, JSON_TYPE] = ['text/plain; charset=utf-8', 'application/json'];
const allow = (text: string): string =>
  `'sha256-${createHash('sha256').update(text).digest('base64')}'`;
const HEADERS = {
  'cache-control': 'no-store',
  'x-content-type-options': 'nosniff',
  'content-security-policy': `default-src 'none'; connect-src 'self'; img-src data:; script-src ${allow(SCRIPT)}; style-src ${allow(STYLE)}`,
};

export interface StatusServer {
  readonly url: string;
  /** Call once the job is open, before it reads. */
  start(): void;
  close(): Promise<void>;
}

interface Reply {
  readonly status?: number;
  readonly type: string;
  readonly body: string;
  readonly headers?: Record<string, string>;
}

interface Route {
  readonly method: 'GET' | 'POST';
  /** Whether it needs no token. */
  readonly open?: true;
  reply(query: URLSearchParams, request: IncomingMessage): Reply | Promise<Reply>;
}

/** Port 0 picks a free one. */
export async function serve(
  observer: Observer,
  options: { port: number; host: string; token: string | undefined; log: Logger },
): Promise<StatusServer> {
  const { port, host, log } = options;
  const token = options.token || setting('FRESHET_TOKEN');
  const exporter = new Exporter();
  const scorer = new RequestScorer(observer.plan, observer.models, log);
  const routes = routesOf(observer, exporter, scorer);
  const server = createServer((request, response) => {
    void answer(request, routes, () => checkAccess(request.headers, bound.address, token))
      .catch(failure)
      .then(({ status = 200, type, body, headers }) =>
        response.writeHead(status, { ...HEADERS, 'content-type': type, ...headers }).end(body),
      );
  });
  // Longer than a scraper's interval, so that a connection is not closed just as it is used again.
  server.keepAliveTimeout = 120_000;
  try {
    await once(server.listen(port, host), 'listening');
  } catch (error) {
    throw new FreshetError(
      `Cannot serve metrics on ${host}:${port}: ${messageOf(error)}. Choose another --metrics-port or --host.`,
    );
  }
  const bound = server.address() as AddressInfo;
  if (token === undefined && !isLoopback(bound.address))
    log.warn(`On ${host}, the status page and /predict are closed unless FRESHET_TOKEN is set.`);
  return {
    url: `http://${host.includes(':') ? `[${host}]` : host}:${bound.port}`,
    start: () => exporter.begin(observer.observe()!),
    async close() {
      server.close().closeAllConnections();
      await Promise.all([once(server, 'close'), scorer.close()]);
    },
  };
}

function routesOf(
  observer: Observer,
  exporter: Exporter,
  scorer: RequestScorer,
): Map<string, Route> {
  const probe = (isWell: () => boolean): Route => ({
    method: 'GET',
    open: true,
    reply: () => ({ status: isWell() ? 200 : 503, type: TEXT, body: `${observer.phase}\n` }),
  });
  const metrics: Route['reply'] = async () => ({
    type: exporter.contentType,
    body: await exporter.render(observer.observe()),
  });
  const page: Route['reply'] = (query) => {
    const span = query.get('span') === 'whole' ? 'whole' : 'latest';
    const view = observer.phase === 'starting' ? undefined : observer.view(span);
    return { type: 'text/html; charset=utf-8', body: livePage(view, span) };
  };
  const predict: Route['reply'] = async (query, request) => {
    const { records, isArray } = await rowsOf(request);
    const rows = await scorer.predict(records, query.get('model') ?? undefined);
    return { type: JSON_TYPE, body: `${isArray ? `[${rows.join(',')}]` : rows[0]}\n` };
  };
  return new Map<string, Route>([
    ['/', { method: 'GET', reply: page }],
    ['/predict', { method: 'POST', reply: predict }],
    ['/metrics', { method: 'GET', open: true, reply: metrics }],
    ['/healthz', probe(() => true)],
    ['/readyz', probe(() => observer.phase === 'running')],
  ]);
}

async function answer(
  request: IncomingMessage,
  routes: ReadonlyMap<string, Route>,
  admit: () => void,
): Promise<Reply> {
  const [path, query] = request.url!.split(/\?(.*)/);
  const route = routes.get(path);
  if (!route?.open) admit();
  if (!route)
    throw new HttpError(404, `There is no such route. Try: ${[...routes.keys()].join(', ')}.`);
  if (route.method !== (request.method === 'HEAD' ? 'GET' : request.method))
    throw new HttpError(405, `${path} takes ${route.method}.`, {
      headers: { allow: route.method },
    });
  return route.reply(new URLSearchParams(query), request);
}

function failure(error: unknown): Reply {
  const { status, message, extras } =
    error instanceof HttpError ? error : new HttpError(500, messageOf(error));
  const body = `${JSON.stringify({ error: message, ...extras.body })}\n`;
  return { status, type: JSON_TYPE, body, headers: extras.headers };
}
