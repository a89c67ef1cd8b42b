// SASL OAUTHBEARER (RFC 7628). No message here quotes a token, a secret or a server's answer.
import { readFile } from 'node:fs/promises';
import { pathToFileURL } from 'node:url';
import { messageOf } from '../../../src/errors.js';
import { httpRequest } from '../../../src/util/http.js';
import { jsonObject } from '../../../src/util/objects.js';
import { KafkaFault } from './faults.js';
import type { Token, TokenLogin } from './security.js';

/** A token is replaced after this share of its life, and a connection logs in again a little later. */
export const RENEW_AFTER = { token: 0.8, session: 0.85 } as const;
const SEPARATOR = '\x01';

interface Held {
  readonly token: string;
  readonly renewAt: number;
  readonly expiresAt: number;
}

/** A thread's connections share their tokens. The key is the user's function, or else the settings. */
const SOURCES = new Map<unknown, TokenSource>();

export class TokenSource {
  private held?: Held;
  private renewing?: Promise<Held>;

  private constructor(private readonly login: TokenLogin) {}

  static of(login: TokenLogin): TokenSource {
    const key = login.token ?? JSON.stringify(login);
    if (!SOURCES.has(key)) SOURCES.set(key, new TokenSource(login));
    return SOURCES.get(key)!;
  }

  async get(): Promise<string> {
    const { held } = this;
    if (held && Date.now() < held.renewAt) return held.token;
    try {
      this.renewing ??= this.renew().finally(() => (this.renewing = undefined));
      return (this.held = await this.renewing).token;
    } catch (error) {
      if (held && Date.now() < held.expiresAt) return held.token;
      throw error;
    }
  }

  forget(): void {
    this.held = undefined;
  }

  private async renew(): Promise<Held> {
    const now = Date.now();
    const given = await this.fetch().catch((error: unknown) => {
      if (error instanceof KafkaFault) throw error;
      throw new KafkaFault('TOKEN', `no token could be had (${messageOf(error)})`, true);
    });
    const { token, expiryTime } =
      typeof given === 'string' ? { token: given } : (Object(given) as Exclude<Token, string>);
    if (typeof token !== 'string' || !/^[!-~]+$/.test(token))
      throw new KafkaFault('TOKEN', 'what was given as a token is empty or is not one', true);
    // A token whose life is not known is asked for at each login.
    const expiresAt = this.login.tokenFile ? now : (expiryTime ?? expiryIn(token) ?? now);
    return { token, expiresAt, renewAt: now + RENEW_AFTER.token * (expiresAt - now) };
  }

  private async fetch(): Promise<Token> {
    const { token, tokenFile, tokenModule } = this.login;
    if (token) return token();
    if (tokenFile) return (await readFile(tokenFile, 'utf8')).trim();
    if (!tokenModule) return this.grant();
    const { importModule } = await import('../../../src/runtime/job.js');
    const module: { default?: TokenLogin['token'] } = await importModule(
      pathToFileURL(tokenModule),
    );
    if (typeof module.default === 'function') return module.default();
    throw new KafkaFault('TOKEN', `the default export of ${tokenModule} is not a function`, false);
  }

  /** The client credentials grant of RFC 6749. */
  private async grant(): Promise<Token> {
    const { tokenUrl, clientId, clientSecret, scope, ca } = this.login;
    const url = new URL(tokenUrl!);
    const form = new URLSearchParams({ grant_type: 'client_credentials', ...(scope && { scope }) });
    const askedAt = Date.now();
    const { status, body } = await httpRequest(url, {
      ca,
      auth: `${clientId}:${clientSecret}`,
      body: { type: 'application/x-www-form-urlencoded', text: String(form) },
    });
    const { access_token: token, expires_in: seconds, error } = jsonObject(body);
    if (status === 200 && typeof token === 'string') {
      const expiryTime = Math.min(
        askedAt + 1000 * (Number(seconds) || Infinity),
        expiryIn(token) ?? Infinity,
      );
      return expiryTime < Infinity ? { token, expiryTime } : token;
    }
    const server = `the token server at ${url.origin}${url.pathname}`;
    if (status === 0) throw new KafkaFault('TOKEN', `${server} cannot be reached (${body})`, true);
    const code = /^(invalid|unauthorized|unsupported)_[a-z_]+$/.test(String(error))
      ? `, ${String(error)}`
      : '';
    const isRefusal = [400, 401, 403].includes(status);
    throw new KafkaFault('TOKEN', `${server} gave no token (status ${status}${code})`, !isRefusal);
  }
}

function expiryIn(token: string): number | undefined {
  const { exp } = jsonObject(Buffer.from(token.split('.')[1] ?? '', 'base64url').toString());
  return typeof exp === 'number' ? 1000 * exp : undefined;
}

/** `exchange` sends the client's message and gives the broker's, which is empty unless it refuses. */
export async function logInWithToken(
  login: TokenLogin,
  exchange: (message: Buffer) => Promise<Buffer>,
): Promise<void> {
  const source = TokenSource.of(login);
  const extensions = Object.entries(login.extensions ?? {}).map(
    ([name, value]) => `${name}=${value}`,
  );
  const parts = ['n,,', `auth=Bearer ${await source.get()}`, ...extensions, '', ''];
  const answer = await exchange(Buffer.from(parts.join(SEPARATOR)));
  if (answer.length === 0) return;
  source.forget();
  throw new KafkaFault('SASL', 'authentication failed', false);
}
