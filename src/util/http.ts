import { request as requestHttp } from 'node:http';
import { request as requestHttps } from 'node:https';
import { text } from 'node:stream/consumers';
import { messageOf } from '../errors.js';

const REQUEST_MS = 5000;

export interface HttpRequest {
  /** `NAME:PASSWORD`. */
  readonly auth?: string;
  /** The authority to trust, as PEM text. */
  readonly ca?: string;
  readonly signal?: AbortSignal;
  /** With this, it is a POST. */
  readonly body?: { readonly type: string; readonly text: string };
}

/** It follows no redirect, so credentials go only where they were meant to. A status of 0 has the failure as its body. */
export function httpRequest(
  url: URL,
  { auth, ca, signal, body }: HttpRequest,
): Promise<{ status: number; body: string }> {
  const send = url.protocol === 'https:' ? requestHttps : requestHttp;
  const post = body && { method: 'POST', headers: { 'content-type': body.type } };
  return new Promise<{ status: number; body: string }>((resolve, reject) => {
    const request = send(url, { auth, ca, signal, timeout: REQUEST_MS, ...post }, (response) =>
      resolve(text(response).then((body) => ({ status: response.statusCode!, body }))),
    );
    request
      .on('error', reject)
      .on('timeout', () => request.destroy(new Error('no answer in time')))
      .end(body?.text);
  }).catch((error) => ({ status: 0, body: messageOf(error) }));
}
