// The entry point of the HTTP server's thread. It scores `/predict` with the versions in the store,
// if it can build the job, and leaves every other question to the job's thread.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { parentPort, workerData } from 'node:worker_threads';
import { messageOf } from '../../src/errors.js';
import { loggerOver } from '../../src/util/thread.js';
import { SCRIPT, STYLE } from '../status/assets.js';
import { checkAccess, isLoopback } from './access.js';
import {
  failure,
  type FromServer,
  type Question,
  type Reply,
  type ServerSetup,
  type ToServer,
} from './messages.js';
import type { RequestScorer } from './request-scorer.js';
import { questionOf } from './routes.js';

const allow = (text: string): string =>
  `'sha256-${createHash('sha256').update(text).digest('base64')}'`;
const HEADERS = {
  'cache-control': 'no-store',
  'x-content-type-options': 'nosniff',
  'content-security-policy': `default-src 'none'; connect-src 'self'; img-src data:; script-src ${allow(SCRIPT)}; style-src ${allow(STYLE)}`,
};

const { port, host, token, module, store } = workerData as ServerSetup;
const post = (message: FromServer): void => parentPort!.postMessage(message);
const log = loggerOver(post);
const waiting = new Map<number, (reply: Reply) => void>();
let asked = 0;

async function openScorer(): Promise<Pick<RequestScorer, 'reply' | 'close'> | undefined> {
  if (!module) return undefined;
  try {
    const [{ buildJob }, { Plan }, { Models }, { RequestScorer }] = await Promise.all([
      import('../../src/runtime/job.js'),
      import('../../src/runtime/plan.js'),
      import('../../src/store/models.js'),
      import('./request-scorer.js'),
    ]);
    const plan = new Plan(await buildJob(new URL(module.job), module.params));
    const models = Models.open(store, 'read', log);
    const scorer = new RequestScorer(plan, models, log);
    return {
      reply: (request) => scorer.reply(request),
      close: () => scorer.close().finally(() => models.close()),
    };
  } catch (error) {
    log.warn(
      `/predict will wait for training, since the job cannot be built on a second thread: ${messageOf(error)}`,
    );
    return undefined;
  }
}

async function answer(question: Question): Promise<Reply> {
  if (question.kind === 'predict') {
    const own = await scorer;
    if (own) return own.reply(question);
  }
  return new Promise((resolve) => {
    waiting.set(++asked, resolve);
    post({ id: asked, question });
  });
}

async function close(): Promise<void> {
  server.close().closeAllConnections();
  await once(server, 'close');
  await (await scorer)?.close();
}

const server = createServer((request, response) => {
  void questionOf(request, () => checkAccess(request.headers, bound.address, token))
    .then(answer)
    .catch(failure)
    .then(({ status = 200, type, body, headers }) =>
      response.writeHead(status, { ...HEADERS, 'content-type': type, ...headers }).end(body),
    );
});
// Longer than a scraper's interval, so that a connection is not closed just as it is used again.
server.keepAliveTimeout = 120_000;
await once(server.listen(port, host), 'listening');
const bound = server.address() as AddressInfo;
if (token === undefined && !isLoopback(bound.address))
  log.warn(`On ${host}, the status page and /predict are closed unless FRESHET_TOKEN is set.`);
post({ port: bound.port });
const scorer = openScorer();

parentPort!.on('message', (message: ToServer) => {
  if (message === 'close') return void close().finally(() => post({ closed: true }));
  waiting.get(message.id)!(message.reply);
  waiting.delete(message.id);
});
