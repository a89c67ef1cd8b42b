// The entry point of the scoring thread: builds the job's graph again and runs its scoring lane.
import { parentPort, workerData } from 'node:worker_threads';
import type { Logger } from '../log.js';
import { Serial } from '../util/serial.js';
import { buildJob } from './job.js';
import { Plan } from './plan.js';
import { ScoreLane, type ScoreRequest } from './score-lane.js';
import type { WorkerMessage, WorkerSetup } from './score-link.js';

const { job, params } = workerData as WorkerSetup;
const post = (message: WorkerMessage): void => parentPort!.postMessage(message);
const log: Logger = {
  info: (message) => post({ log: 'info', message }),
  warn: (message) => post({ log: 'warn', message }),
};

const serial = new Serial();
let lane: ScoreLane | undefined;

async function handle(request: ScoreRequest): Promise<void> {
  try {
    lane ??= new ScoreLane(new Plan(await buildJob(new URL(job), params)), log);
    post({ reply: await lane.handle(request) });
  } catch (thrown) {
    const { name, message, stack } = thrown instanceof Error ? thrown : new Error(String(thrown));
    post({ error: { name, message, stack } });
  }
}

parentPort!.on('message', (request: ScoreRequest) => void serial.run(() => handle(request)));
