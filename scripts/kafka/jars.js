// Fetches Apache Kafka through Maven, once for each content of pom.xml.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync } from 'node:fs';
import { renameSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { BrokerError, isOnPath, javaProblem, run } from './programs.js';

export const CACHE = fileURLToPath(new URL('../../.cache/kafka', import.meta.url));

const POM = fileURLToPath(new URL('pom.xml', import.meta.url));
const DIGEST = createHash('sha256').update(readFileSync(POM)).digest('hex').slice(0, 12);
const JARS = join(CACHE, `jars-${DIGEST}`);
const ABANDONED_AFTER_MS = 3_600_000;

/** @returns {string | undefined} why this machine cannot run a broker, with the remedy */
export function brokerProblem() {
  const problem = javaProblem();
  if (problem || existsSync(JARS) || isOnPath('mvn')) return problem;
  return 'Kafka is fetched with Maven, and mvn is not on the PATH. Install it (on Debian: apt-get install maven).';
}

/** @returns {Promise<string>} the class path of the broker and its tools */
export async function classPath() {
  const problem = brokerProblem();
  if (problem) throw new BrokerError(problem);
  if (!existsSync(JARS)) await fetchJars();
  return join(JARS, '*');
}

/** Each fetch fills a folder of its own and then renames it, so the cache is whole or absent. */
async function fetchJars() {
  console.error('Fetching Apache Kafka with Maven. This happens once.');
  mkdirSync(CACHE, { recursive: true });
  removeAbandonedFetches();
  const folder = mkdtempSync(join(CACHE, 'fetch-'));
  const jars = join(folder, 'jars');
  const goal = ['dependency:copy-dependencies', '-DincludeScope=runtime'];
  try {
    await run(
      ['mvn', '--batch-mode', '--quiet', '--file', POM, ...goal, `-DoutputDirectory=${jars}`],
      join(folder, 'maven.log'),
      `Maven could not fetch the jars in ${POM}. Check that it reaches its repository.`,
    );
    renameSync(jars, JARS);
  } catch (error) {
    // Another fetch may have finished first, and its jars are as good.
    if (!existsSync(JARS)) throw error;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

function removeAbandonedFetches() {
  for (const name of readdirSync(CACHE).filter((name) => name.startsWith('fetch-'))) {
    const stats = statSync(join(CACHE, name), { throwIfNoEntry: false });
    if (stats && Date.now() - stats.mtimeMs > ABANDONED_AFTER_MS) {
      rmSync(join(CACHE, name), { recursive: true, force: true });
    }
  }
}
