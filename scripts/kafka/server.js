// The broker's Java process: starting it, waiting until it serves, and ending it.
import { readFileSync, statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { BrokerError, failureWithLog, launch } from './programs.js';

const STARTED = 'Kafka Server started';
const START_SECONDS = 90;
const HALT_SECONDS = 30;

/** @param {string} classPath @returns {string[]} the command that a class's name completes */
export function javaCommand(classPath) {
  return [
    ...['java', '-cp', classPath, '-Xms256m', '-Xmx512m', '-XX:+UseSerialGC', '-XX:-UsePerfData'],
    // On two cores the optimising compiler costs more than it saves: over a few million records,
    // it adds more than half to the broker's CPU time.
    '-XX:TieredStopAtLevel=1',
    '-Djava.net.preferIPv4Stack=true',
    '-Dorg.slf4j.simpleLogger.showDateTime=true',
    '-Dorg.slf4j.simpleLogger.dateTimeFormat=HH:mm:ss.SSS',
    '-Dorg.slf4j.simpleLogger.defaultLogLevel=warn',
    // The first says when the broker has started, and the second why a group rebalanced.
    '-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info',
    '-Dorg.slf4j.simpleLogger.log.org.apache.kafka.coordinator.group=info',
  ];
}

export class Server {
  #command;
  /** @type {import('./programs.js').Program | undefined} */
  #program;
  #stopped = false;
  #queue = Promise.resolve();
  /** @type {(error: Error) => void} */
  #onCrash = () => {};

  /** @param {string[]} command @param {string} log */
  constructor(command, log) {
    this.#command = command;
    this.log = log;
    /** @type {Promise<Error>} */
    this.crashed = new Promise((resolve) => (this.#onCrash = resolve));
  }

  get pid() {
    return this.#program?.child.pid;
  }

  resume() {
    return this.#inTurn(() => this.#start());
  }

  /** @param {NodeJS.Signals} signal */
  halt(signal) {
    return this.#inTurn(() => this.#end(signal));
  }

  /** @param {NodeJS.Signals} signal */
  stop(signal) {
    return this.#inTurn(() => {
      this.#stopped = true;
      return this.#end(signal);
    });
  }

  /** @param {() => Promise<void>} step */
  #inTurn(step) {
    const done = this.#queue.then(step);
    this.#queue = done.catch(() => {});
    return done;
  }

  async #start() {
    if (this.#stopped) {
      throw new BrokerError('A stopped broker cannot resume. Use halt() to take it down a while.');
    }
    if (this.#program) return;
    const from = statSync(this.log).size;
    const program = (this.#program = launch(this.#command, this.log));
    const deadline = Date.now() + START_SECONDS * 1000;
    while (!readFileSync(this.log).includes(STARTED, from)) {
      const status = await Promise.race([program.ended, sleep(50)]);
      if (status === undefined && Date.now() < deadline) continue;
      await this.#end('SIGKILL');
      const cause = status === undefined ? `within ${START_SECONDS} s` : `(exit ${status})`;
      throw failureWithLog(`Kafka did not start ${cause}.`, this.log);
    }
    void program.ended.then((status) => {
      if (this.#program !== program) return;
      this.#program = undefined;
      this.#onCrash(failureWithLog(`Kafka ended by itself (exit ${status}).`, this.log));
    });
  }

  /** @param {NodeJS.Signals} signal */
  async #end(signal) {
    const program = this.#program;
    if (!program) return;
    this.#program = undefined;
    program.child.kill(signal);
    const timer = setTimeout(() => program.child.kill('SIGKILL'), HALT_SECONDS * 1000);
    await program.ended.finally(() => clearTimeout(timer));
  }
}
