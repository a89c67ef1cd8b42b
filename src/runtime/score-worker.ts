// The entry point of the scoring thread: builds the job's graph again and runs its scoring lane.
import { parentPort, workerData } from 'node:worker_threads';
import { errorToSend, loggerOver } from '../util/thread.js';
import { buildJob } from './job.js';
import { Plan } from './plan.js';
import { ScoreLane, type ScoreRequest } from './score-lane.js';
import type { WorkerMessage, WorkerSetup } from './score-link.js';

const { job, params } = workerData as WorkerSetup;
const post = (message: WorkerMessage): void => parentPort!.postMessage(message);
const postError = (thrown: unknown, asked: boolean): void =>
  post({ error: errorToSend(thrown), asked });

async function createLane(): Promise<ScoreLane> {
  return new ScoreLane(new Plan(await buildJob(new URL(job), params)), loggerOver(post), {
    news: (news) => post({ news }),
    fail: (error) => postError(error, false),
  });
}

let lane: Promise<ScoreLane> | undefined;

parentPort!.on('message', (request: ScoreRequest) => {
  (lane ??= createLane())
    .then((created) => created.handle(request))
    .then(
      (reply) => post({ reply }),
      (error) => postError(error, true),
    );
});
