#!/usr/bin/env node
import module from 'node:module';
import { inspect } from 'node:util';
import { CommanderError } from 'commander';
import { FreshetError, UsageError } from '../../src/errors.js';
import { logLine } from '../../src/log.js';
import { keepHeadroom } from './heap.js';

// From Node.js 22 on, this spares later starts most of their compiling.
(module as { enableCompileCache?(): unknown }).enableCompileCache?.();
keepHeadroom();
const { createProgram } = await import('./program.js');

async function main(): Promise<number> {
  try {
    await createProgram().parseAsync();
    return 0;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
    process.stderr.write(
      logLine('error', error instanceof FreshetError ? error.message : inspect(error)),
    );
    return error instanceof UsageError ? 2 : 1;
  }
}

// A job module may have left timers or sockets open, so exit once the output has drained.
const status = await main();
process.stdout.write('', () => process.stderr.write('', () => process.exit(status)));
