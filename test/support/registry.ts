import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { json } from 'node:stream/consumers';
import avro from 'avsc';
import { onTestFinished } from 'vitest';

/** A schema registry on loopback. Set `status` to have it fail, or `auth` to have it check. */
export async function startRegistry(tls?: { key: string; cert: string }) {
  const entries = new Map();
  let ids = 0;
  const registry = {
    url: '',
    status: 200,
    auth: undefined,
    requests: 0,
    /** What it has, by path. */
    entries,
    /** Registers a schema's text as a subject's next version, and returns its id. */
    register(schema, { subject = undefined, references = [], schemaType = undefined } = {}) {
      const entry = { schema, references, schemaType, subject, id: ++ids };
      entries.set(`/schemas/ids/${ids}`, entry);
      let version = 1;
      while (entries.has(`/subjects/${subject}/versions/${version}`)) version++;
      for (const name of subject ? [version, 'latest'] : [])
        entries.set(`/subjects/${subject}/versions/${name}`, entry);
      return ids;
    },
    /** Registers an Avro schema, and returns a function that frames rows with it. `avsc` encodes them. */
    add(schema, { types = {}, ...options } = {}) {
      const id = registry.register(JSON.stringify(schema), options);
      const type = avro.Type.forSchema(schema, { registry: types });
      return (row) => framed(id, type.toBuffer(row));
    },
  };
  async function answer(request) {
    const url = decodeURIComponent(request.url);
    if (request.method !== 'POST') return entries.get(url) ?? entries.get(url.split('?')[0]);
    const { schema, ...options } = await json(request);
    const subject = url.split('/')[2];
    const same = [...entries.values()].find(
      (each) => each.schema === schema && each.subject === subject,
    );
    return { id: same?.id ?? registry.register(schema, { ...options, subject }) };
  }
  const server = (tls ? createTlsServer(tls) : createServer())
    .on('request', async (request, response) => {
      registry.requests++;
      const allowed =
        !registry.auth || request.headers.authorization === `Basic ${btoa(registry.auth)}`;
      const found = allowed && registry.status === 200 ? await answer(request) : undefined;
      const status = !allowed ? 401 : found || registry.status !== 200 ? registry.status : 404;
      response.writeHead(status).end(JSON.stringify(found ?? { error_code: status * 100 + 3 }));
    })
    .listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  registry.url = `${tls ? 'https' : 'http'}://127.0.0.1:${server.address().port}`;
  return registry;
}

export const recordOf = (...fields) => ({ type: 'record', name: 'Row', namespace: 'shop', fields });

export const framed = (id, ...parts) =>
  Buffer.concat([Buffer.of(0, 0, 0, 0, id), ...parts.map((part) => Buffer.from(part))]);
