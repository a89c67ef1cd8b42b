import { InputError } from '../../../src/errors.js';
import type { Security } from './security.js';

/** A request that failed. `kind` is Kafka's name for the error, or `NETWORK`, `SASL` or `TOKEN`. */
export class KafkaFault extends Error {
  constructor(
    readonly kind: string,
    message: string,
    readonly retriable: boolean,
    /** For `NETWORK`, the system's code, such as ECONNREFUSED. */
    readonly code?: string,
  ) {
    super(message);
  }
}

/** By code, the errors that our requests can meet and that came after kafkajs's table ends. */
export const NEWER_ERRORS: ReadonlyMap<number, Omit<KafkaFault, 'name'>> = new Map(
  (
    [
      [89, 'THROTTLING_QUOTA_EXCEEDED', 'a quota on changes to topics is spent', true],
      [90, 'PRODUCER_FENCED', 'a newer producer has the same transactional id', false],
      [100, 'UNKNOWN_TOPIC_ID', 'the broker does not know the topic', true],
      [103, 'INCONSISTENT_TOPIC_ID', 'the broker has another topic of that name', true],
      [106, 'FETCH_SESSION_TOPIC_ID_ERROR', 'the fetch has mixed names and ids', true],
      [120, 'TRANSACTION_ABORTABLE', 'the transaction must be begun again', false],
      [129, 'REBOOTSTRAP_REQUIRED', 'what is known of the brokers is out of date', true],
    ] as const
  ).map(([code, kind, message, retriable]) => [code, { kind, message, retriable }]),
);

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
  if (kind === 'TOKEN') return [undefined, 'Check the KAFKA_OAUTH_ settings'];
  if (kind === 'SASL') {
    if (sasl?.mechanism === 'oauthbearer' && !/mechanism|handshake|state/i.test(message))
      return [
        'the broker refused the token',
        'Check that it has not expired, and its audience, scope and extensions',
      ];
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
  if (tls?.pfx && /mac verify|PKCS12|PFX/i.test(message))
    return [
      'the key store cannot be opened',
      'Check that it is PKCS #12, and KAFKA_TLS_PASSPHRASE',
    ];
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
