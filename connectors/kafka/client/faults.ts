import { InputError } from '../../../src/errors.js';
import type { KafkaFault } from './link.js';
import type { Security } from './security.js';

const UNTRUSTED = /CERT|SELF_SIGNED|UNABLE_TO_VERIFY/;
const TLS = /^ERR_(SSL|OSSL|TLS)|^EPROTO$/;

/** Whether trying again cannot help, although the connection is what failed. */
export function isMisconfigured({ code = '' }: KafkaFault): boolean {
  return UNTRUSTED.test(code) || TLS.test(code);
}

/** One line for a fault that ends the job. `doing` completes "Cannot …". */
export function explain(
  fault: KafkaFault,
  doing: string,
  brokers: string,
  security: Security,
): InputError {
  const cause = fault.message.replace(/\s+/g, ' ').replace(/[. ]+$/, '');
  const [what, remedy] = diagnose(fault, security) ?? [
    `${cause} (${fault.kind})`,
    "See the broker's log",
  ];
  return new InputError(`Cannot ${doing} on Kafka at ${brokers}: ${what ?? cause}. ${remedy}.`);
}

function diagnose(
  { kind, code = '', message }: KafkaFault,
  { tls, sasl }: Security,
): [cause: string | undefined, remedy: string] | undefined {
  if (kind === 'SASL') {
    if (/authentication failed/i.test(message)) {
      const refused = `the broker refused the name or the password (${sasl?.mechanism})`;
      return [refused, 'Check KAFKA_USERNAME, KAFKA_PASSWORD and KAFKA_SASL_MECHANISM'];
    }
    return [
      `the broker does not accept SASL ${sasl?.mechanism} here`,
      'Check the port and KAFKA_SASL_MECHANISM',
    ];
  }
  if (kind.endsWith('AUTHORIZATION_FAILED'))
    return [undefined, 'Grant this user the rights that the manual lists for Kafka'];
  if (kind === 'MESSAGE_TOO_LARGE' || kind === 'RECORD_LIST_TOO_LARGE')
    return [
      'a row is larger than the topic allows',
      "Raise the topic's max.message.bytes, and run the same command again",
    ];
  if (kind === 'INVALID_RECORD')
    return [
      'the broker refused a record',
      'A compacted topic needs keys, so give the input keys or write to another topic',
    ];
  if (kind !== 'NETWORK') return undefined;
  if (/ALERT/.test(code))
    return [
      `the broker refused the TLS handshake (${code})`,
      'If it wants a client certificate, set KAFKA_TLS_CERT_FILE and KAFKA_TLS_KEY_FILE',
    ];
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID')
    return [undefined, 'Use the name that is in its certificate'];
  if (UNTRUSTED.test(code))
    return [undefined, 'Name the authority that signed its certificate in KAFKA_TLS_CA_FILE'];
  if (TLS.test(code))
    return [`TLS failed (${code})`, 'Check that this port speaks TLS, and the KAFKA_TLS settings'];
  if (
    /^E(CONNREFUSED|NOTFOUND|AI_AGAIN|HOSTUNREACH|NETUNREACH)$/.test(code) ||
    /timeout/i.test(message)
  )
    return [undefined, 'Check the address, and that the broker is running'];
  const wants = [!tls && 'TLS (KAFKA_TLS)', !sasl && 'SASL (KAFKA_USERNAME)'].filter(Boolean);
  const checks = [
    tls && 'speaks TLS',
    wants.length > 0 && `does not require ${wants.join(' or ')}`,
  ];
  return [undefined, `Check that this port ${checks.filter(Boolean).join(', and ')}`];
}
