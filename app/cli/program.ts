import { createRequire } from 'node:module';
import { Command, Option } from 'commander';
import type { ExportFlags } from './export.js';
import type { InspectFlags } from './inspect.js';
import type { LearnFlags } from './learn.js';
import type { ModelsFlags } from './models.js';
import {
  addGroupOptions,
  addRunOptions,
  addSinkOptions,
  addSourceOptions,
  addStoreOptions,
  choice,
  embedArgument,
  classWeightsArgument,
  labelArgument,
  listArgument,
  type RunFlags,
  variableArgument,
  wholeNumberArgument,
} from './options.js';
import type { RollbackFlags } from './rollback.js';
import type { ScoreFlags } from './score.js';
import type { SqlFlags } from './sql.js';
import type { StoreFlags } from './store.js';

const SOURCE = 'a file, a folder, a glob, - for standard input, or kafka://HOST:PORT/TOPIC';
const SINK = 'a .jsonl, .csv, .tsv or .arrow file, - for standard output, or a Kafka topic';
const EXPLAIN = 'add so many reasons: the columns that moved each prediction most';
const INTERVAL = 'for a regression, add lower and upper, which hold this share of labels';
const THRESHOLD = 'of two classes, predict the rarer when its probability is above this';

/** Each command's code is imported only when it runs, which keeps the others quick to start. */
export function createProgram(): Command {
  const { version } = createRequire(import.meta.url)('freshet/package.json') as { version: string };
  const program = new Command('freshet')
    .description(
      'Keeps a model fresh on a stream: learns continuously and scores with the newest version.',
    )
    .version(version)
    .exitOverride();
  for (const define of [
    defineInspect,
    defineLearn,
    defineScore,
    defineRun,
    defineSql,
    defineModels,
    defineStore,
  ])
    define(program);
  return program;
}

function defineInspect(program: Command): void {
  const command = program
    .command('inspect')
    .description('show how the first 10,000 rows would be read and encoded, and every guess')
    .argument('<source>', SOURCE)
    .option('--label <column>', 'also show the task that it would be learned as')
    .option('--features <a,b>', 'as for learn', listArgument)
    .option('--ignore <a,b>', 'as for learn', listArgument)
    .option('--id <column>', 'as for learn')
    .option('--weight <column>', 'as for learn')
    .option('--time <column>', 'as for learn')
    .option('--json', 'print JSON');
  addSourceOptions(command).action(async (source: string, flags: InspectFlags) =>
    (await import('./inspect.js')).inspect(source, flags),
  );
}

function defineLearn(program: Command): void {
  const command = program
    .command('learn')
    .description('learn continuously; with --out, also write a prediction for each row')
    .argument('<source>', SOURCE)
    .option(
      '--label <column>',
      'the column to predict; with --task anomaly it is optional, and only judges',
    )
    .option('--out <sink>', `scored rows: ${SINK}`);
  addStoreOptions(command)
    .optionsGroup('Learning:')
    .option('--features <a,b>', 'default: every column but the label and the id', listArgument)
    .option('--ignore <a,b>', 'columns not to learn from', listArgument)
    .option(
      '--embed <column=model>',
      'turn a column into vectors with a frozen ONNX model',
      embedArgument,
    )
    .option('--id <column>', 'identifies a row, and is no feature')
    .addOption(
      choice('--task <task>', 'default: inferred from the labels', [
        'classification',
        'regression',
        'anomaly',
      ]),
    )
    .option(
      '--model <model>',
      'auto, linear, trees, mlp:64,32, or a saved or TensorFlow.js model to go on from',
      'auto',
    )
    .option('--batch-size <rows>', 'new rows in a step', wholeNumberArgument)
    .option('--replay <rows>', 'remembered rows added to a step', wholeNumberArgument)
    .option('--learning-rate <rate>', "overrides the model's own", Number)
    .option(
      '--classes <a,b>',
      "the class of each of the model's outputs; default: as they are met",
      (text) => listArgument(text).map(labelArgument),
    )
    .option('--weight <column>', 'how much each row counts; it is no feature')
    .option('--class-weights <class=weight,...>', 'or balanced', classWeightsArgument)
    .addOption(
      choice(
        '--publish <rule>',
        'no-worse holds back a version that does worse than the one serving',
        ['always', 'no-worse'],
      ),
    )
    .option('--threshold <probability>', THRESHOLD, Number)
    .option('--explain <count>', EXPLAIN, wholeNumberArgument)
    .option('--interval <level>', INTERVAL, Number)
    .option('--window <rows>', 'that recent metrics cover; default: 1000', wholeNumberArgument)
    .option('--seed <number>', 'default: 1', wholeNumberArgument)
    .addOption(
      choice('--engine <name>', 'default: fused, where it can run the model', ['fused', 'tfjs']),
    )
    .optionsGroup('Late labels:')
    .option('--labels <source>', 'labels arrive on their own stream, and --id pairs them with rows')
    .option('--label-window <duration>', 'how long a row waits for its label from --labels')
    .option('--default-label <value>', 'for a row that has waited in vain', labelArgument)
    .option(
      '--max-waiting <rows>',
      'default: 10000000 with --labels, 1000000 with --label-delay',
      wholeNumberArgument,
    )
    .option('--time <column>', 'the column of event times')
    .option('--label-time <column>', 'when each label became known; it is no feature')
    .option(
      '--label-delay <duration|column>',
      'reveal each label this long after its row: 2h, or a column such as wait or wait:m',
    )
    .addOption(
      choice('--time-unit <unit>', 'of a numeric --time; default: told from its size', [
        's',
        'ms',
        'us',
        'ns',
        'date',
      ]),
    );
  addRunOptions(addGroupOptions(addSinkOptions(addSourceOptions(command)), true)).action(
    async (source: string, flags: LearnFlags) => (await import('./learn.js')).learn(source, flags),
  );
}

function defineScore(program: Command): void {
  const command = program
    .command('score')
    .description('score with the newest model, following new versions as they appear')
    .argument('<source>', SOURCE)
    .option(
      '--store <dir>',
      'the store that holds the model; with --model, where to keep checkpoints',
    )
    .option(
      '--model <file>',
      'a saved, ONNX or TensorFlow model, in place of the newest in a store',
    )
    .option('--features <a,b>', 'the inputs of a model that has no preprocessing', listArgument)
    .requiredOption('--out <sink>', SINK)
    .option('--threshold <probability>', THRESHOLD, Number)
    .option('--explain <count>', EXPLAIN, wholeNumberArgument)
    .option('--interval <level>', INTERVAL, Number)
    .option('--name <name>', 'the model, in a store that has several')
    .option(
      '--job <file>',
      'the job that trains the model, if it has your own functions or learners',
    );
  addRunOptions(addGroupOptions(addSinkOptions(addSourceOptions(command)), false)).action(
    async (source: string, flags: ScoreFlags) => (await import('./score.js')).score(source, flags),
  );
}

function defineRun(program: Command): void {
  const command = program
    .command('run')
    .description('run a TypeScript or JavaScript job module')
    .argument('<job>', 'a module whose default export is defineJob(...)')
    .argument('[arguments...]', "given to the job's function, as an array");
  addGroupOptions(addStoreOptions(command), true).option(
    '--group <name>',
    'be one of the workers that share its topics',
  );
  addRunOptions(command).action(
    async (file: string, params: string[], flags: RunFlags & { group?: string }) => {
      const { moduleUrl } = await import('../../src/runtime/job.js');
      const { runInTerminal } = await import('./terminal-run.js');
      await runInTerminal(moduleUrl(file), params, { ...flags, workers: flags.group });
    },
  );
}

function defineSql(program: Command): void {
  const command = program
    .command('sql')
    .description('run an MLSQL script; with --json, print its last table as an array')
    .argument('[script]', 'a file, or - for standard input; without it, a prompt')
    .option(
      '--algorithms <modules>',
      'that export your own estimators and transformers',
      listArgument,
    )
    .option('--set <name=value>', 'a variable; may be repeated', variableArgument);
  addRunOptions(command).action(async (script: string | undefined, flags: SqlFlags) =>
    (await import('./sql.js')).runSql(script, flags),
  );
}

function defineStore(program: Command): void {
  const store = program.command('store').description('check a store, or back it up');
  const subcommand = (name: string, description: string): Command =>
    store
      .command(name)
      .description(description)
      .requiredOption('--store <dir>', 'the store; its job may be running')
      .option('--json', 'print JSON');
  subcommand('verify', 'check every page and checksum; exit with 1 if any is damaged').action(
    async (flags: StoreFlags) => (await import('./store.js')).verify(flags),
  );
  subcommand('backup', 'make a consistent copy, and verify it')
    .requiredOption('--out <dir>', 'a new folder')
    .action(async (flags: StoreFlags & { out: string }) =>
      (await import('./store.js')).backup(flags),
    );
}

function defineModels(program: Command): void {
  const models = program
    .command('models')
    .description('look at the models in a store, roll back, or export');
  const subcommand = (name: string, description: string): Command =>
    models
      .command(name)
      .description(description)
      .requiredOption('--store <dir>', 'the store')
      .option('--name <name>', 'the model, in a store that has several')
      .option('--json', 'print JSON');
  subcommand('list', 'list the versions that are kept').action(async (flags: ModelsFlags) =>
    (await import('./models.js')).list(flags),
  );
  subcommand('show', 'describe one version')
    .argument('[version]', 'default: the one that is serving', wholeNumberArgument)
    .action(async (version: number | undefined, flags: ModelsFlags) =>
      (await import('./models.js')).show(version, flags),
    );
  subcommand('importance', 'show which columns have lately mattered most')
    .argument('[version]', 'default: the one that is serving', wholeNumberArgument)
    .action(async (version: number | undefined, flags: ModelsFlags) =>
      (await import('./models.js')).importance(version, flags),
    );
  subcommand('rollback', 'have scorers serve an earlier version, without a restart')
    .argument('[version]', 'default: the one before that which is serving', wholeNumberArgument)
    .addOption(new Option('--train', 'restart training from it too').conflicts('undo'))
    .option('--model-topic <url>', 'tell the scorers there, whether or not a trainer is running')
    .option('--undo', 'serve the newest version again')
    .action(async (version: number | undefined, flags: RollbackFlags) =>
      (await import('./rollback.js')).rollback(version, flags),
    );
  subcommand('export', "save one version, in Freshet's format and in TensorFlow.js's, or as ONNX")
    .argument('[version]', 'default: the one that is serving', wholeNumberArgument)
    .requiredOption('--out <dir>', 'the folder to write, or the ONNX file')
    .addOption(choice('--format <format>', 'default: folder', ['folder', 'onnx']))
    .option('--overwrite', 'replace a model that is there')
    .option(
      '--job <file>',
      'the job that trains the model, if it has your own functions or learners',
    )
    .action(async (version: number | undefined, flags: ExportFlags) =>
      (await import('./export.js')).exportModel(version, flags),
    );
}
