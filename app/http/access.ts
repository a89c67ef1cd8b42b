import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { HttpError } from './http-error.js';

export const isLoopback = (address: string): boolean =>
  /^((::ffff:)?127(\.\d+){3}|::1|\[::1\]|localhost)$/i.test(address);

/** Throws unless a request may see the job's data. `bound` is the address that the server listens on. */
export function checkAccess(
  { authorization = '', host = 'localhost' }: IncomingHttpHeaders,
  bound: string,
  token: string | undefined,
): void {
  if (token !== undefined) {
    if (timingSafeEqual(hashOf(tokenIn(authorization)), hashOf(token))) return;
    throw new HttpError(
      401,
      'The token is missing or wrong. Send "Authorization: Bearer TOKEN", or give it to a browser as the password.',
      { headers: { 'www-authenticate': 'Basic realm="Freshet", charset="UTF-8"' } },
    );
  }
  // A page from elsewhere can reach loopback under a name of its own, which the Host header shows.
  if (isLoopback(bound) && isLoopback(host.replace(/:\d+$/, ''))) return;
  throw new HttpError(
    403,
    'Without a token, this route is open on loopback alone. Start the job with FRESHET_TOKEN set.',
  );
}

function tokenIn(authorization: string): string {
  const [, scheme = '', value = ''] = /^(\w+) +(.*)$/.exec(authorization) ?? [];
  if (scheme.toLowerCase() === 'bearer') return Buffer.from(value, 'latin1').toString();
  if (scheme.toLowerCase() !== 'basic') return '';
  return Buffer.from(value, 'base64')
    .toString()
    .replace(/^[^:]*:/, '');
}

function hashOf(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}
