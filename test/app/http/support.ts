import { start, until } from '../../support/cli.js';

/** Starts a command with its server. `call` fetches a route, and posts `body` if there is one. */
export async function served(args, options = {}) {
  const job = start([...args, '--metrics-port', 0], options);
  const port = await until(() => {
    if (job.child.exitCode !== null) throw new Error(job.output.stderr);
    return /:(\d+)\/metrics/.exec(job.output.stderr)?.[1];
  });
  const url = `http://127.0.0.1:${port}`;
  const call = async (route, body?, headers = {}) => {
    const response = await fetch(url + route, {
      headers,
      ...(body !== undefined && {
        method: 'POST',
        body: typeof body === 'string' ? body : JSON.stringify(body),
      }),
    });
    const isJson = response.headers.get('content-type') === 'application/json';
    return { status: response.status, body: await (isJson ? response.json() : response.text()) };
  };
  const reached = (stage, rows) =>
    until(async () => (await call('/metrics')).body.includes(`{stage="${stage}"} ${rows}\n`));
  return { ...job, url, call, reached };
}
