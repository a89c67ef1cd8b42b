import { type ChildProcess, spawn } from 'node:child_process';
import { createInterface } from 'node:readline';

const TICK_MS = 50;
/** Quiet, and going on after errors. All timeouts are its defaults. */
const COMMON = ['-q', '-E'];

/** Follows a topic with kcat, and notes when each row's id arrives. */
export class Arrivals {
  readonly times = new Map<number, number>();
  repeated = 0;
  private readonly child: ChildProcess;

  constructor(brokers: string, topic: string) {
    const args = ['-C', '-u', '-o', 'beginning', '-X', 'isolation.level=read_committed'];
    this.child = spawn('kcat', [...args, ...COMMON, '-b', brokers, '-t', topic], {
      stdio: ['ignore', 'pipe', 'ignore'],
    });
    createInterface(this.child.stdout!).on('line', (line) => {
      const { id } = JSON.parse(line) as { id: number };
      if (this.times.has(id)) this.repeated++;
      else this.times.set(id, performance.now());
    });
  }

  stop(): void {
    this.child.kill('SIGKILL');
  }
}

/** Writes numbered rows to a topic at a steady rate, with kcat. */
export class Traffic {
  /** By id. */
  readonly sentAt: number[] = [];
  private readonly child: ChildProcess;
  private readonly timer: NodeJS.Timeout;

  constructor(brokers: string, topic: string, perSecond: number) {
    const args = ['-P', '-K', '|', '-X', 'enable.idempotence=true'];
    this.child = spawn('kcat', [...args, ...COMMON, '-b', brokers, '-t', topic], {
      stdio: ['pipe', 'ignore', 'ignore'],
    });
    this.child.stdin!.on('error', () => {});
    this.timer = setInterval(() => this.send((perSecond * TICK_MS) / 1000), TICK_MS);
  }

  send(count: number): void {
    const lines = Array.from({ length: count }, () => {
      const id = this.sentAt.push(performance.now()) - 1;
      const x = Math.sin(id);
      return `${id}|${JSON.stringify({ id, x, late: x > 0 })}\n`;
    });
    this.child.stdin!.write(lines.join(''));
  }

  /** Sends what it still holds. */
  end(): void {
    clearInterval(this.timer);
    this.child.stdin!.end();
  }

  stop(): void {
    clearInterval(this.timer);
    this.child.kill('SIGKILL');
  }
}
