import { readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { text as textOf } from 'node:stream/consumers';
import { jsonText } from '../../src/batch/json.js';
import { FreshetError, messageOf, UsageError } from '../../src/errors.js';
import type { DataFrame } from '../../src/frames/data-frame.js';
import { pickOptions } from '../../src/util/options.js';
import { RUNNING_OPTIONS } from '../run.js';
import { isComplete } from '../sql/language/tokens.js';
import { type SqlOptions, SQLSession } from '../sql/session.js';
import type { RunFlags } from './options.js';
import { moduleUrl } from '../../src/runtime/job.js';
import { inTerminal, printSummary } from './terminal-run.js';

export interface SqlFlags extends RunFlags {
  readonly algorithms?: string[];
  readonly set?: Record<string, string>;
}

const SHOWN = { rows: 50, width: 100 } as const;

export async function runSql(file: string | undefined, flags: SqlFlags): Promise<void> {
  const own = {
    algorithms: flags.algorithms?.map((path) => moduleUrl(path, 'module of algorithms')),
    variables: flags.set,
  };
  if (file === undefined && process.stdin.isTTY) return inSession(own, prompt);
  const isPiped = file === undefined || file === '-';
  const text = isPiped ? await textOf(process.stdin) : scriptIn(file);
  await inTerminal(flags, (options) =>
    inSession({ ...pickOptions(RUNNING_OPTIONS, options), ...own }, async (session) => {
      const { table, summary } = await session.run(text, isPiped ? 'standard input' : file);
      if (summary) printSummary(summary, flags);
      else if (flags.json) await printJson(table);
      else await table?.show(SHOWN.rows, SHOWN.width);
    }),
  );
}

function scriptIn(file: string): string {
  try {
    const bytes = readFileSync(file);
    return new TextDecoder(
      bytes[0] === 0xff ? 'utf-16le' : bytes[0] === 0xfe ? 'utf-16be' : 'utf-8',
      { fatal: true },
    ).decode(bytes);
  } catch (error) {
    throw new UsageError(
      `Cannot read the script ${file}: ${messageOf(error)}. Check the path, and that it is saved as UTF-8.`,
    );
  }
}

async function inSession(
  options: SqlOptions,
  use: (session: SQLSession) => Promise<void>,
): Promise<void> {
  const session = await SQLSession.open(options);
  try {
    await use(session);
  } finally {
    await session.close();
  }
}

async function printJson(table: DataFrame | undefined): Promise<void> {
  let separator = '';
  process.stdout.write('[');
  for await (const batch of table ?? []) {
    if (batch.numRows > 0)
      process.stdout.write(
        separator +
          batch
            .rows()
            .map((row) => jsonText(row))
            .join(',\n'),
      );
    if (batch.numRows > 0) separator = ',\n';
  }
  process.stdout.write(']\n');
}

/** A mistake costs its own statements, and the tables stay. */
async function prompt(session: SQLSession): Promise<void> {
  const lines = createInterface({ input: process.stdin, output: process.stdout, prompt: 'sql> ' });
  let typed = '';
  lines.on('SIGINT', () => lines.close());
  console.log('End each statement with a semicolon. Try: load modelList.`` as algorithms;');
  lines.prompt();
  for await (const line of lines) {
    typed += `${line}\n`;
    try {
      if (/^\s*set\s+streamName\b/im.test(typed))
        throw new UsageError(
          'A stream runs when its script has ended. Put it in a file, for freshet sql FILE.',
        );
      if (isComplete(typed)) {
        await (await session.run(typed, 'the input')).table?.show(SHOWN.rows, SHOWN.width);
        typed = '';
      }
    } catch (error) {
      console.error(error instanceof FreshetError ? `error: ${error.message}` : error);
      typed = '';
    }
    lines.setPrompt(typed === '' ? 'sql> ' : '...> ');
    lines.prompt();
  }
}
