// Makes the self-signed certificates of a secure broker and of its one client.
import { createPrivateKey } from 'node:crypto';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { HOST } from './ports.js';
import { run } from './programs.js';

/** The identifier of a PKCS #12 "shrouded key bag", 1.2.840.113549.1.12.10.1.2, in DER. */
const KEY_BAG = Buffer.from('060b2a864886f70d010c0a0102', 'hex');

/**
 * @typedef {object} Certificates
 * @property {string} keystore the broker's key and certificate, in PKCS #12
 * @property {string} ca the broker's certificate in PEM, which is its own authority
 * @property {string} cert the client's certificate in PEM
 * @property {string} key the client's key in PEM, not encrypted
 * @property {string} clientKeystore both of those, in PKCS #12
 */

/** @param {string} folder @param {string} password @returns {Promise<Certificates>} */
export async function makeCertificates(folder, password) {
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { mode: 0o700 });
  const [broker, client] = await Promise.all([
    makeIdentity(join(folder, 'broker'), 'localhost', password),
    makeIdentity(join(folder, 'client'), 'freshet', password),
  ]);
  const key = join(folder, 'client.key');
  writeFileSync(key, privateKeyOf(readFileSync(client.keystore), password), { mode: 0o600 });
  return {
    keystore: broker.keystore,
    ca: broker.pem,
    cert: client.pem,
    key,
    clientKeystore: client.keystore,
  };
}

/** @param {string} stem @param {string} name @param {string} password */
async function makeIdentity(stem, name, password) {
  const [keystore, pem] = [`${stem}.p12`, `${stem}.pem`];
  const common = ['-J-XX:TieredStopAtLevel=1', '-keystore', keystore, '-storepass', password];
  /** @param {string[]} args */
  const keytool = (...args) =>
    run(
      ['keytool', ...args, ...common],
      `${stem}.log`,
      `keytool could not make ${pem}. It comes with Java: check that it is on the PATH.`,
    );
  await keytool(
    ...['-genkeypair', '-storetype', 'PKCS12', '-keyalg', 'EC', '-groupname', 'secp256r1'],
    ...['-dname', `CN=${name}`, '-startdate', '-1d', '-validity', '365'],
    ...['-ext', `san=dns:localhost,ip:${HOST}`, '-ext', 'bc=ca:true'],
  );
  await keytool('-exportcert', '-rfc', '-file', pem);
  return { keystore, pem };
}

/**
 * keytool exports no private keys, and Node.js opens no key stores. But the store's one key is an
 * encrypted PKCS #8 value, which Node.js does read, in a wrapper after the bag's identifier.
 * @param {Buffer} keystore @param {string} passphrase
 */
function privateKeyOf(keystore, passphrase) {
  const wrapper = keystore.indexOf(KEY_BAG) + KEY_BAG.length;
  const length = keystore[wrapper + 1];
  const key = keystore.subarray(wrapper + 2 + (length & 0x80 ? length & 0x7f : 0));
  const parsed = createPrivateKey({ key, format: 'der', type: 'pkcs8', passphrase });
  return parsed.export({ format: 'pem', type: 'pkcs8' });
}
