import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import avro from 'avsc';
import { onTestFinished } from 'vitest';

/** A schema registry on loopback. Set `status` to have it fail, or `auth` to have it check. */
export async function startRegistry(tls?: { key: string; cert: string }) {
  const entries = new Map();
  const registry = {
    url: '',
    status: 200,
    auth: undefined,
    requests: 0,
    /** Registers a schema, and returns a function that frames rows with it. `avsc` encodes them. */
    add(schema, { subject = undefined, references = [], types = {}, schemaType = undefined } = {}) {
      const id = entries.size + 1;
      const entry = { schema: JSON.stringify(schema), references, schemaType };
      entries.set(`/schemas/ids/${id}`, entry);
      if (subject) entries.set(`/subjects/${subject}/versions/1`, entry);
      const type = avro.Type.forSchema(schema, { registry: types });
      return (row) => Buffer.concat([Buffer.of(0, 0, 0, 0, id), type.toBuffer(row)]);
    },
  };
  const server = (tls ? createTlsServer(tls) : createServer())
    .on('request', ({ url, headers }, response) => {
      registry.requests++;
      const allowed = !registry.auth || headers.authorization === `Basic ${btoa(registry.auth)}`;
      const status = !allowed
        ? 401
        : registry.status !== 200 || entries.has(url)
          ? registry.status
          : 404;
      response
        .writeHead(status)
        .end(JSON.stringify(status === 200 ? entries.get(url) : { error_code: status * 100 + 3 }));
    })
    .listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  registry.url = `${tls ? 'https' : 'http'}://127.0.0.1:${server.address().port}`;
  return registry;
}

export const recordOf = (...fields) => ({ type: 'record', name: 'Row', namespace: 'shop', fields });
