import { createSign } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

/** A JWT that the secure broker takes, for so many seconds. */
export function signToken({ tokenKey, username }, seconds = 600) {
  const now = Math.ceil(Date.now() / 1000);
  const claims = { iss: username, sub: username, aud: 'kafka', iat: now - 200, exp: now + seconds };
  const signed = [{ alg: 'RS256' }, claims]
    .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
    .join('.');
  return `${signed}.${createSign('RSA-SHA256').update(signed).sign(tokenKey, 'base64url')}`;
}

/** A token endpoint on loopback, for the client `username` with the secret `password`. Set `status` to have it fail. */
export async function startTokenServer(secure, seconds = 600) {
  const state = { url: '', status: 200, forms: [] };
  const server = createServer(async (request, response) => {
    const form = Object.fromEntries(new URLSearchParams(await text(request)));
    state.forms.push(form);
    const { authorization } = request.headers;
    const isKnown =
      authorization === `Basic ${btoa(`${secure.username}:${secure.password}`)}` &&
      form.grant_type === 'client_credentials';
    const answer = isKnown
      ? { access_token: signToken(secure, seconds), expires_in: seconds }
      : { error: 'invalid_client', error_description: atob(authorization.slice(6)) };
    response.writeHead(isKnown ? state.status : 401).end(JSON.stringify(answer));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  state.url = `http://127.0.0.1:${server.address().port}/token`;
  return state;
}
