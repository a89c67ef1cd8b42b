// The brokers that a test can use: the shared one, a secure one, and one of its own.
import { afterAll, inject, onTestFinished, test, TestRunner } from 'vitest';
import { startBroker, type Broker, type BrokerOptions, type SecureAccess } from '#broker';
import { brokerProblem } from '../../scripts/kafka/jars.js';

const shared = inject('kafka');
if (!shared) throw new Error('Only tests under test/kafka have a broker. Move this test there.');

/** Chooses a broker other than the shared one: `HOST:PORT`, or several with commas between. */
export interface On {
  brokers?: string;
}

/** `test`, but skipped on a machine that lacks what the Kafka tests need. */
export const kafkaTest = test.skipIf(shared.skipped);

/** The plaintext address of the broker that all tests share. */
export const brokers = shared.brokers;

export const urlOf = (topic: string, on: On = {}) => `kafka://${on.brokers ?? brokers}/${topic}`;

/** A broker that this test may halt and restart. It serves as `On`, and stops with the test. */
export async function ownBroker(options?: BrokerOptions): Promise<Broker & Required<On>> {
  // With KAFKA_BROKERS, the global setup has not looked for Java.
  const problem = process.env.CI === 'true' ? undefined : brokerProblem();
  if (problem) TestRunner.getCurrentTest()?.context.skip(problem);
  const starting = startBroker(options);
  // Registered before the wait, so that a test that times out meanwhile still stops its broker.
  onTestFinished(async () => (await starting.catch(() => undefined))?.stop());
  const broker = await starting;
  return Object.assign(broker, { brokers: broker.address });
}

/** With KAFKA_BROKERS, the tests of a file share a secure broker of their own. */
let forFile: Promise<Broker> | undefined;
afterAll(async () => (await forFile)?.stop());

/** The secure listeners of a broker, whose plaintext address is `brokers`. It serves as `On`. */
export async function secureBroker(): Promise<SecureAccess & Required<On>> {
  if (shared.secure) return { ...shared.secure, brokers };
  const broker = await (forFile ??= startBroker({ secure: true }));
  return { ...broker.secure!, brokers: broker.address };
}
