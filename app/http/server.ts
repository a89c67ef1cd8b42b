import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { FreshetError, messageOf } from '../../src/errors.js';
import { prometheusExporter } from '../../src/metrics/prometheus.js';
import type { Status } from '../../src/runtime/summary.js';

export interface StatusServer {
  readonly url: string;
  close(): Promise<void>;
}

/** Serves `/metrics`. Port 0 picks a free one. */
export async function serveStatus(
  status: () => Status,
  port: number,
  host: string,
): Promise<StatusServer> {
  const render = prometheusExporter(status);
  const respond = async (request: IncomingMessage, response: ServerResponse): Promise<void> => {
    if (request.url?.split('?')[0] !== '/metrics') {
      response.writeHead(404, { 'content-type': 'text/plain' }).end('Not found. Try /metrics.\n');
      return;
    }
    const { type, body } = await render();
    response.writeHead(200, { 'content-type': type }).end(body);
  };
  const server = createServer((request, response) => {
    respond(request, response).catch((error) => response.writeHead(500).end(messageOf(error)));
  });
  try {
    await once(server.listen(port, host), 'listening');
  } catch (error) {
    throw new FreshetError(
      `Cannot serve metrics on ${host}:${port}: ${messageOf(error)}. Choose another --metrics-port or --host.`,
    );
  }
  return {
    url: `http://${host.includes(':') ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`,
    async close() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}
