// Reads topics with kcat, a client that shares no code with Freshet's.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { buffer, text } from 'node:stream/consumers';
import { brokers, type On } from './kafka-brokers.js';

const TIMEOUT_SECONDS = 100;

export interface Consumed {
  key: Buffer | null;
  value: Buffer | null;
  partition: number;
  offset: number;
  timestamp: number;
  headers: Record<string, Buffer | null>;
}

async function run(args: string[], input: string | Uint8Array | undefined, on: On) {
  const all = args.includes('-b') ? args : ['-b', on.brokers ?? brokers, ...args];
  const child = spawn('kcat', all, { timeout: TIMEOUT_SECONDS * 1000, killSignal: 'SIGKILL' });
  // If kcat ends before it has read its input, its status and message say why.
  child.stdin.on('error', () => {}).end(input);
  const [output, errors, [code, signal]] = await Promise.all([
    buffer(child.stdout),
    text(child.stderr),
    once(child, 'close'),
  ]);
  if (code === 0) return output;
  const cause = child.killed ? `took over ${TIMEOUT_SECONDS} s` : `failed (${code ?? signal})`;
  throw new Error(`kcat ${all.join(' ')} ${cause}: ${errors}`);
}

/** Runs kcat and returns what it prints. Unless `args` has `-b`, the broker is added. */
export async function kcat(args: string[], input?: string | Uint8Array, on: On = {}) {
  return (await run(args, input, on)).toString();
}

/** Every committed record of a topic, ordered by partition and then by offset. */
export async function consume(topic: string, on: On = {}): Promise<Consumed[]> {
  const settings = ['isolation.level=read_committed', 'fetch.wait.max.ms=10'];
  const args = ['-C', '-t', topic, '-o', 'beginning', '-e', '-q', '-J'];
  const output = await run([...args, ...settings.flatMap((each) => ['-X', each])], undefined, on);
  const records: Consumed[] = [];
  for (let start = 0, end; (end = output.indexOf('\n', start)) >= 0; start = end + 1) {
    records.push(parseRecord(output.toString('latin1', start, end)));
  }
  return records.sort((a, b) => a.partition - b.partition || a.offset - b.offset);
}

/** kcat's JSON escapes control bytes and copies the others, so as Latin-1 it keeps every byte. */
function parseRecord(line: string): Consumed {
  const { key, payload, partition, offset, ts, headers: flat = [] } = JSON.parse(line);
  const headers: Consumed['headers'] = {};
  for (let i = 0; i < flat.length; i += 2) headers[String(bytesOf(flat[i]))] = bytesOf(flat[i + 1]);
  return { key: bytesOf(key), value: bytesOf(payload), partition, offset, timestamp: ts, headers };
}

const bytesOf = (latin1: string | null) => (latin1 === null ? null : Buffer.from(latin1, 'latin1'));
