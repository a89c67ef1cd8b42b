// What is in api.txt is promised to every later release. Add to it with `vitest run PATH -u`, and never take
// from it. Each api-COMMIT.txt is that file as a release had it, and is never changed.
import { readdirSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { createProgram } from '../../app/cli/program.js';
import { outputOf } from '../support/programs.js';
import { scratch } from '../support/scratch.js';

const entries = Object.entries(JSON.parse(readFileSync('package.json', 'utf8')).exports)
  .filter(([, { types }]) => types)
  .map(([name, { types }]) => [`freshet${name.slice(1)}`, resolve(types)]);
const program = ts.createProgram(
  entries.map(([, file]) => file),
  { module: ts.ModuleKind.NodeNext, types: [] },
);
const [checker, printer] = [program.getTypeChecker(), ts.createPrinter({ removeComments: true })];

const original = (symbol) =>
  symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
const exportsOf = (file) =>
  checker
    .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)))
    .map(original)
    .sort((a, b) => (a.name < b.name ? -1 : 1));

const isHidden = (member) =>
  ts.getCombinedModifierFlags(member) & ts.ModifierFlags.NonPublicAccessibilityModifier ||
  (member.name && ts.isComputedPropertyName(member.name) && !/Symbol/.test(member.name.getText()));

/** Prints a declaration's public part, and adds the package's own types that it names to `met`. */
function declared(symbol, met) {
  const visitor = (context) =>
    function visit(node) {
      if ((ts.isClassElement(node) || ts.isTypeElement(node)) && isHidden(node)) return undefined;
      const named = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
      const [first] = (named && original(named).declarations) || [];
      const isType =
        first &&
        (ts.isInterfaceDeclaration(first) ||
          ts.isTypeAliasDeclaration(first) ||
          ts.isClassDeclaration(first));
      if (isType && first.getSourceFile().fileName.startsWith(resolve('dist')))
        met.add(original(named));
      return ts.visitEachChild(node, visit, context);
    };
  return symbol.declarations
    .map((node) => {
      const [kept] = ts.transform(node, [visitor]).transformed;
      return printer.printNode(ts.EmitHint.Unspecified, kept, node.getSourceFile());
    })
    .join('\n')
    .replace(/^(export )?(declare )?/gm, '');
}

function commandLines(command, before = '') {
  const name = `${before}${command.name()} `;
  const flags = command.options.map(({ long }) => long).sort();
  return [name + flags.join(' '), ...command.commands.flatMap((each) => commandLines(each, name))];
}

test('the public API is as recorded', async () => {
  const exported = new Set(entries.flatMap(([, file]) => exportsOf(file)));
  const met = new Set();
  const parts = entries.flatMap(([name, file]) => [
    `// ${name}`,
    ...exportsOf(file).map((symbol) => declared(symbol, met)),
  ]);
  const reached = [];
  for (const symbol of met) if (!exported.has(symbol)) reached.push(declared(symbol, met));
  parts.push('// Types that those name', ...reached.sort());
  parts.push('// The command line', ...commandLines(createProgram()).map((line) => line.trim()));
  await expect(`${parts.join('\n')}\n`).toMatchFileSnapshot('api.txt');
});

/** Each thing that a record of the API offers, such as `freshet Batch.slice(2)` or `freshet learn --out`. */
function offeredBy(record) {
  const [code, commands] = record.split('// The command line\n');
  const offered = commands
    .trim()
    .split('\n')
    .flatMap((line) => {
      const [command, ...flags] = line.split(/ (?=--)/);
      return [command, ...flags.map((flag) => `${command} ${flag}`)];
    });
  // A class's members may move to a base class that is not exported, so those count as its own.
  const sections = code
    .split(/^\/\/ /m)
    .slice(1)
    .map((text) => {
      const [title] = text.split('\n', 1);
      return [
        title,
        ts.createSourceFile('api.d.ts', text.slice(title.length), ts.ScriptTarget.Latest)
          .statements,
      ];
    });
  const all = sections.flatMap(([, statements]) => statements);
  const membersOf = (node) => [
    ...(node.members ?? node.type?.members ?? []),
    ...(node.heritageClauses ?? [])
      .flatMap(({ types }) => types)
      .flatMap(({ expression }) =>
        all.filter(({ name }) => name?.text === expression.text).flatMap(membersOf),
      ),
  ];
  const callsOf = (name, { parameters = [] }) => [
    name,
    ...parameters.map((_, i) => `${name}(${i + 1})`),
  ];
  for (const [title, statements] of sections.filter(([title]) => title.startsWith('freshet')))
    for (const node of statements) {
      const name = `${title} ${(node.name ?? node.expression ?? node.label)?.text}`;
      offered.push(...callsOf(name, node));
      for (const member of membersOf(node))
        offered.push(...callsOf(`${name}.${member.name?.text ?? 'constructor'}`, member));
    }
  return new Set(offered);
}

const RELEASED = readdirSync('test/package').filter((name) => /^api-\w+\.txt$/.test(name));

test.each(RELEASED)('no export, member, argument or flag of %s has been removed', (name) => {
  const [released, present] = [name, 'api.txt'].map((file) =>
    offeredBy(readFileSync(`test/package/${file}`, 'utf8')),
  );
  for (const known of [
    'freshet NNEstimator.setBatchSize(1)',
    'freshet DRAM',
    'freshet learn --label',
  ])
    expect(released).toContain(known);
  expect([...released].filter((each) => !present.has(each))).toEqual([]);
});

test('every export has a doc comment', () => {
  const bare = entries
    .flatMap(([, file]) => exportsOf(file))
    .filter((symbol) => symbol.getDocumentationComment(checker).length === 0);
  expect(bare.map(({ name }) => name)).toEqual([]);
});

// TypeDoc fails on a type that a public signature names and that is not exported.
test('the reference is generated, with every type that it names', { tags: 'full' }, () => {
  const path = scratch();
  outputOf(['npm', 'run', 'docs', '--', '--out', path()]);
  const page = readFileSync(path('functions/freshet.train.html'), 'utf8');
  expect(page).toContain('interfaces/freshet.TrainOptions.html');
});
