import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { FRESHET } from './measure.js';

/** A command that runs on, and is watched through its metrics. */
export class Running {
  private readonly child: ChildProcess;
  private stderr = '';
  /** Rejects when the command ends. */
  readonly failure: Promise<never>;

  private constructor(args: readonly string[]) {
    this.child = spawn(process.execPath, [FRESHET, ...args, '--metrics-port', '0'], {
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    this.child.stderr!.on('data', (text) => (this.stderr += String(text)));
    this.failure = once(this.child, 'close').then(() => {
      throw new Error(`The job has ended:\n${this.stderr}`);
    });
    this.failure.catch(() => {});
  }

  static async use<T>(args: readonly string[], use: (job: Running) => Promise<T>): Promise<T> {
    const job = new Running(args);
    const exit = once(job.child, 'exit');
    try {
      await job.until('freshet_rows_total{stage="read"}', 0);
      return await use(job);
    } finally {
      job.child.kill();
      await exit;
    }
  }

  /** The address of a route, once the server has said where it is. */
  url(route: string): string | undefined {
    return /(http\S+)\/metrics/.exec(this.stderr)?.[1].concat(route);
  }

  /** NaN until there is such a series. */
  async metric(series: string): Promise<number> {
    if (this.child.exitCode !== null) throw new Error(`The job has ended:\n${this.stderr}`);
    const url = this.url('/metrics');
    const lines = url ? (await (await fetch(url)).text()).split('\n') : [];
    return Number(lines.find((line) => line.startsWith(`${series} `))?.slice(series.length));
  }

  async until(series: string, least: number): Promise<void> {
    while (!((await this.metric(series)) >= least)) await sleep(100);
  }
}
