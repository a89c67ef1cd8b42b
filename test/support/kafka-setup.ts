// The global setup of the tests under test/kafka: one secure broker for all of them.
import type { TestProject } from 'vitest/node';
import { startBroker, type SecureAccess } from '#broker';
import { brokerProblem } from '../../scripts/kafka/jars.js';
import { isOnPath } from '../../scripts/kafka/programs.js';

declare module 'vitest' {
  interface ProvidedContext {
    kafka: { brokers: string; secure?: SecureAccess; skipped?: boolean };
  }
}

const NO_KCAT = 'kcat is not on the PATH. Install it (on Debian: apt-get install kcat).';

export default async function setup(project: TestProject) {
  const given = process.env.KAFKA_BROKERS;
  const problems = [!given && brokerProblem(), !isOnPath('kcat') && NO_KCAT].filter(Boolean);
  if (problems.length > 0) {
    const reason = problems.join(' ');
    if (process.env.CI === 'true') throw new Error(`The Kafka tests must run in CI. ${reason}`);
    console.warn(`Skipping the Kafka tests. ${reason}`);
    return project.provide('kafka', { brokers: '', skipped: true });
  }
  if (given) return project.provide('kafka', { brokers: given });

  const broker = await startBroker({ secure: true });
  void broker.crashed.then(({ message }) => console.error(message));
  project.provide('kafka', { brokers: broker.address, secure: broker.secure });
  return () => broker.stop();
}
