import type { IncomingMessage } from 'node:http';
import { HttpError } from './http-error.js';
import type { Question } from './messages.js';
import { bodyOf } from './request-rows.js';

interface Route {
  readonly method: 'GET' | 'POST';
  /** Whether it needs no token. */
  readonly open?: true;
  read(query: URLSearchParams, request: IncomingMessage): Question | Promise<Question>;
}

const page: Route['read'] = (query) => ({
  kind: 'page',
  span: query.get('span') === 'whole' ? 'whole' : 'latest',
});

const predict: Route['read'] = async (query, request) => ({
  kind: 'predict',
  body: await bodyOf(request),
  model: query.get('model') ?? undefined,
  explain: countIn(query.get('explain')),
});

function countIn(text: string | null): number | undefined {
  if (text === null || /^\d{1,6}$/.test(text)) return text === null ? undefined : Number(text);
  throw new HttpError(
    400,
    `explain is "${text.slice(0, 20)}". Give the number of reasons, as in ?explain=3.`,
  );
}

const ROUTES = new Map<string, Route>([
  ['/', { method: 'GET', read: page }],
  ['/predict', { method: 'POST', read: predict }],
  ['/metrics', { method: 'GET', open: true, read: () => ({ kind: 'metrics' }) }],
  ['/healthz', { method: 'GET', open: true, read: () => ({ kind: 'health' }) }],
  ['/readyz', { method: 'GET', open: true, read: () => ({ kind: 'readiness' }) }],
]);

/** What a request asks. `admit` throws unless it may see the job's data. */
export async function questionOf(request: IncomingMessage, admit: () => void): Promise<Question> {
  const [path, query] = request.url!.split(/\?(.*)/);
  const route = ROUTES.get(path);
  if (!route?.open) admit();
  if (!route)
    throw new HttpError(404, `There is no such route. Try: ${[...ROUTES.keys()].join(', ')}.`);
  if (route.method !== (request.method === 'HEAD' ? 'GET' : request.method))
    throw new HttpError(405, `${path} takes ${route.method}.`, {
      headers: { allow: route.method },
    });
  return route.read(new URLSearchParams(query), request);
}
