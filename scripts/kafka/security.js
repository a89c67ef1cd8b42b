// The TLS and SASL listeners of a secure broker.
import { generateKeyPairSync } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { makeCertificates } from './certificates.js';
import { freePort, HOST } from './ports.js';

const USERNAME = 'freshet';
const SCRAM = ['SCRAM-SHA-256', 'SCRAM-SHA-512'];
const MODULES = 'org.apache.kafka.common.security';

/** @param {string} password @returns {string[]} the arguments that format storage with the user */
export function scramArguments(password) {
  return SCRAM.flatMap((name) => [
    '--add-scram',
    `${name}=[name=${USERNAME},password=${password}]`,
  ]);
}

/**
 * @param {string} folder @param {string} password
 * @returns {Promise<{
 *   listeners: import('./settings.js').Listener[],
 *   settings: import('./settings.js').Settings,
 *   access: import('./broker.js').SecureAccess,
 *   javaOptions: string[],
 * }>}
 */
export async function prepareSecurity(folder, password) {
  const { keystore, ca, cert, key, clientKeystore } = await makeCertificates(
    join(folder, 'tls'),
    password,
  );
  const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const keySet = pathToFileURL(join(folder, 'tls/jwks.json'));
  writeFileSync(keySet, JSON.stringify({ keys: [publicKey.export({ format: 'jwk' })] }));
  const listeners = [
    { name: 'SSL', protocol: 'SSL', port: await freePort() },
    { name: 'MUTUAL', protocol: 'SSL', port: await freePort() },
    { name: 'SASL_PLAINTEXT', protocol: 'SASL_PLAINTEXT', port: await freePort() },
    { name: 'SASL_SSL', protocol: 'SASL_SSL', port: await freePort() },
  ];
  const [ssl, mutualSsl, saslPlaintext, saslSsl] = listeners.map(({ port }) => `${HOST}:${port}`);
  const settings = {
    'ssl.keystore.type': 'PKCS12',
    'ssl.keystore.location': keystore,
    'ssl.keystore.password': password,
    'ssl.truststore.type': 'PEM',
    'ssl.truststore.location': cert,
    'listener.name.mutual.ssl.client.auth': 'required',
    'sasl.enabled.mechanisms': ['PLAIN', ...SCRAM, 'OAUTHBEARER'].join(),
    'sasl.oauthbearer.jwks.endpoint.url': keySet.href,
    'sasl.oauthbearer.expected.audience': 'kafka',
    'sasl.oauthbearer.expected.issuer': USERNAME,
    ...logins('sasl_plaintext', password),
    ...logins('sasl_ssl', password),
  };
  const addresses = { ssl, mutualSsl, saslPlaintext, saslSsl };
  const tokenKey = String(privateKey.export({ format: 'pem', type: 'pkcs8' }));
  const access = {
    ...addresses,
    username: USERNAME,
    password,
    ca,
    cert,
    key,
    keystore: clientKeystore,
    tokenKey,
  };
  const javaOptions = [`-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls=${keySet.href}`];
  return { listeners, settings, access, javaOptions };
}

/** @param {string} listener @param {string} password */
function logins(listener, password) {
  const modules = [
    ['PLAIN', `${MODULES}.plain.PlainLoginModule required user_${USERNAME}="${password}";`],
    ...SCRAM.map((name) => [name, `${MODULES}.scram.ScramLoginModule required;`]),
    ['OAUTHBEARER', `${MODULES}.oauthbearer.OAuthBearerLoginModule required;`],
  ];
  const prefix = `listener.name.${listener}`;
  return {
    ...Object.fromEntries(
      modules.map(([mechanism, module]) => [
        `${prefix}.${mechanism.toLowerCase()}.sasl.jaas.config`,
        module,
      ]),
    ),
    [`${prefix}.oauthbearer.sasl.server.callback.handler.class`]: `${MODULES}.oauthbearer.OAuthBearerValidatorCallbackHandler`,
    // With any limit, a session also ends when its token expires.
    [`${prefix}.oauthbearer.connections.max.reauth.ms`]: 3_600_000,
  };
}
