import { chmodSync, mkdirSync, readdirSync, readFileSync, statSync } from 'node:fs';
import fc from 'fast-check';
import sharp from 'sharp';
import { describe, expect, test } from 'vitest';
import { parse } from '../../../dist/app/sql/language/parse.js';
import { Script } from '../../../dist/app/sql/language/script.js';
import { sql } from 'freshet/sql';
import { DataFrame, UsageError } from 'freshet';
import { freshet, MAIN, start, until } from '../../support/cli.js';
import { scratch } from '../../support/scratch.js';
import { setUp } from './support.js';

test('quotes, comments and variables are read as in MLSQL', async () => {
  const { run } = await setUp();
  const script = `SET n = "2"; set word = 'it''s; -- "odd"'; set t = "data"; set both = "\${n}\\n\${t}";
    select "a;b" as \`x y\`, '''c'd''' as e, /* ; */ 1 -\${n} as f, \${word} as g, "<\${both}>" as h, array(1, 2) as i from \${t} limit 1 as o`;
  expect(await run(script)).toEqual([
    { 'x y': 'a;b', e: "c'd", f: -1, g: `it's; -- "odd"`, h: '<2\ndata>', i: [1, 2] },
  ]);
});

test('whatever a variable or a name holds stays a value or a name', async () => {
  const pieces = fc.constantFrom(
    "'",
    '"',
    '`',
    '\\',
    ';',
    '--',
    '/*',
    ' ',
    '\n',
    ') ',
    'drop table t',
    '$1',
    '${v}',
    'é',
  );
  await fc.assert(
    fc.asyncProperty(fc.array(pieces, { minLength: 1 }), async (parts) => {
      const v = parts.join('');
      const rows = await sql(
        'select ${v} as a, "${v}" as `b${v}` as `t${v}`; select * from `t${v}` as o;',
        { variables: { v } },
      );
      expect(await rows.collect()).toEqual([{ a: v, [`b${v}`]: v }]);
    }),
    { seed: 1, numRuns: 25 },
  );
});

test.each([
  ['trian data as X.`p`;', /line 1, column 1: "trian" begins no statement. Did you mean train\?/],
  [
    'select 1 as a as t;\n train data as RandomForst.`p`;',
    /line 2, column 16: .*Did you mean RandomForest\?\n {3}train.*\n {17}\^$/,
  ],
  ['train dta as RandomForest.`p`;', /column 7: .*Did you mean data\?/],
  [
    'train data as RandomForest.`p`\nwhere maxDeep="3";',
    /line 2, column 7: .*Did you mean maxDepth\?/,
  ],
  [
    'train data as RandomForest.`p` where `fitParam.1.numTrees`="many";',
    /column 38: numTrees is "many". Give a number/,
  ],
  [
    'train data as RandomForest.`p` where seed="1" numTrees="2";',
    /column 47: .*"and" between options/,
  ],
  ['train data as RandomForest./tmp/p;', /a path in backticks/],
  ['load cvs.`p` as t;', /column 6: .*Did you mean csv\?/],
  ['load csv.`p`\nload csv.`q` as t;', /line 2, column 1: .*"as" and a name/],
  ['load csv.`absent.csv` as t;', /column 1: .*absent\.csv/],
  ['load kafka.`topic` as t;', /kafka\.bootstrap\.servers/],
  ['select "é", \n  lable from data as t;', /line 2, column 3: .*"lable" not found.*"label"/],
  ['select x frm data where as t;', /column 14: syntax error/],
  ['select "open as t;', /column 8: This " is never closed/],
  ['select ${dri} as t;', /column 8: .*Did you mean dir\?/],
  ['save overwite data as csv.`p`;', /column 6: .*Did you mean overwrite\?/],
  ['set s = "{}\nnope"; load jsonStr.`s` as t;', /Record 2 in the variable s/],
])('%j is refused with its place and a suggestion', async (script, message) => {
  await expect((await setUp()).run(script)).rejects.toThrow(message);
});

test('any text parses or is refused with a place', () => {
  const words = fc.constantFrom(
    ..."set load select train predict save register append as where and t a.`p` . = ; \" 'v' ` ${ } -- /* */ \n".split(
      ' ',
    ),
  );
  let parsed = 0;
  fc.assert(
    fc.property(fc.array(words), (parts) => {
      try {
        parsed += parse(new Script(parts.join(' '))).length;
      } catch (error) {
        expect([error instanceof UsageError, error.message]).toEqual([
          true,
          expect.stringMatching(/^the script, line \d+, column \d+: /),
        ]);
      }
    }),
    { seed: 1, numRuns: 5000 },
  );
  expect(parsed).toBeGreaterThan(50);
});

test('the vector functions', async () => {
  const cases = {
    'vec_argmax(array(1, 5, 2))': 1,
    'vec_argmin(array(1, 5, 0))': 2,
    'vec_array(vec_sparse(3, array(2), array(7)))': [0, 0, 7],
    'vec_sparse(2, map(array(0), array(4)))': [4, 0],
    'onehot(1, 3)': [0, 1, 0],
    'vec_concat(array(array(1), array(2, 3)))': [1, 2, 3],
    'vec_slice(array(4, 5, 6), array(2, 0))': [6, 4],
    'vec_size(array(4, 5))': 2,
    'vec_dot(array(1, 2), array(3, 4))': 11,
    'vec_cosine(array(1, 0), array(0, 2))': 0,
    'vec_norm(array(3, -4), 2)': 5,
    'vec_mean(array(1, 2))': 1.5,
    'vec_stddev(array(1, 2, 3))': 1,
    'vec_concat(array(vec_floor(array(1.5)), vec_ceil(array(1.5))))': [1, 2],
  };
  const [row] = await (
    await setUp()
  ).run(
    `select ${Object.keys(cases)
      .map((call, i) => `${call} as c${i}`)
      .join()} as o;`,
  );
  expect(Object.values(row)).toEqual(Object.values(cases));
});

describe('load and save', () => {
  const rows = [
    {
      id: 9007199254740993n,
      n: 1.5,
      word: "it's",
      flag: true,
      at: new Date('2026-01-02T03:04:05Z'),
    },
    { id: 2, n: null, word: '007x', flag: false, at: null },
  ];

  test.each(['json', 'csv', 'tsv', 'arrow', 'parquet'])(
    '%s makes the round trip in each mode',
    async (format) => {
      const { run, session, path } = await setUp();
      await session.setTable('t', DataFrame.fromRows(rows));
      const file = `${format}.\`\${dir}/it's/out.${format}\``;
      const after = (mode) => run(`save ${mode} t as ${file}; load ${file} as back;`);
      expect(await after('')).toEqual(rows);
      await expect(after('errorIfExists')).rejects.toThrow(/exists already/);
      expect(await after('append')).toEqual([...rows, ...rows]);
      expect(await after('ignore')).toHaveLength(4);
      expect(await after('overwrite')).toEqual(rows);
      expect(readdirSync(path("it's"))).toEqual([`out.${format}`]);
    },
  );

  test('a save that fails leaves what was there', async () => {
    const { run, path } = await setUp();
    path('out.csv', 'a,b\n1,2\n');
    await expect(run('save append data as csv.`${dir}/out.csv`;')).rejects.toThrow(
      /whose header is not id,x/,
    );
    expect([readdirSync(path()), readFileSync(path('out.csv'), 'utf8')]).toEqual([
      ['out.csv'],
      'a,b\n1,2\n',
    ]);
  });

  test('rows are appended only under their whole header', async () => {
    const { run, path } = await setUp();
    const append = async (text) => {
      path('out.tsv', text);
      await run('select 1 as a, 2 as b as t; save append t as tsv.`${dir}/out.tsv`;');
      return readFileSync(path('out.tsv'), 'utf8');
    };
    for (const longer of ['a\tb\tc\n', 'a\tb c\n'])
      await expect(append(longer)).rejects.toThrow(/whose header is not a\tb/);
    expect(await append('a\tb')).toBe('a\tb\n1\t2\n');
    expect(await append('a\tb\r\n')).toBe('a\tb\r\n1\t2\n');
  });

  test('nested and odd values, libsvm and images become columns', async () => {
    const { run, path, logged } = await setUp();
    path(
      'a.jsonl',
      '{"o":{"k":[1,2]},"__proto__":1,"m":[1,"x"]}\n{broken\n{"o":{"j":"y"},"e":{}}\n',
    );
    expect(
      await run(
        'load json.`${dir}/a.jsonl` as t; select o.k, o.j, __proto__ as p, m, e from t as o;',
      ),
    ).toEqual([
      { k: [1, 2], j: null, p: 1, m: ['1', 'x'], e: null },
      { k: null, j: 'y', p: null, m: null, e: '{}' },
    ]);
    expect(logged.join()).toMatch(/line 2[^]*lacks 1 rows/);
    path('a.svm', '1 1:2 3:4\n0 2:1\n');
    expect(
      await run(
        'load libsvm.`${dir}/a.svm` as t; select label, vec_argmax(features) as best from t as o;',
      ),
    ).toEqual([
      { label: 1, best: 3 },
      { label: 0, best: 2 },
    ]);
    mkdirSync(path('images/cat'), { recursive: true });
    await sharp({ create: { width: 3, height: 2, channels: 3, background: 'red' } }).toFile(
      path('images/cat/a.png'),
    );
    expect(
      await run(
        'load image.`${dir}/images` where folderAs="kind" as t; select kind, image.width, octet_length(image.data) as bytes from t as o;',
      ),
    ).toEqual([{ kind: 'cat', width: 3, bytes: 18 }]);
  });
});

describe('freshet sql', () => {
  test('prints the last table, as text or as JSON, and runs nothing of a script that does not parse', async () => {
    const path = scratch();
    expect(
      (
        await freshet(
          ['sql', '-', '--json'],
          'select 1 as a as t; select range as n from range(2) as o;',
        )
      ).stdout,
    ).toBe('[{"n":0},\n{"n":1}]\n');
    expect((await freshet(['sql', path('a.mlsql', '\ufeffselect "x" as a as t;')])).stdout).toBe(
      '+-+\n|a|\n+-+\n|x|\n+-+\n',
    );
    const { status, stderr } = await freshet([
      'sql',
      path('b.mlsql', `select 1 as a as t; save t as csv.\`${path('t.csv')}\`;\nlaod`),
    ]);
    expect([status, stderr, readdirSync(path())]).toEqual([
      2,
      expect.stringMatching(/^error: .*b\.mlsql, line 2, column 1/),
      ['a.mlsql', 'b.mlsql'],
    ]);
  });

  test('is a prompt on a terminal, which outlasts a mistake', { tags: 'full' }, async () => {
    const { output, child, done } = start(['sql'], {
      command: [
        'python3',
        '-c',
        'import pty, sys; pty.spawn(sys.argv[1:])',
        process.execPath,
        MAIN,
      ],
    });
    await until(() => output.stdout.includes('sql> '));
    child.stdin.write(
      'select 20 as a\nas t;\nselect nope from t;\nselect a + 22 as b from t as o;\n',
    );
    await until(() => output.stdout.includes('|42|'));
    child.stdin.write('\x04');
    expect((await done).stdout).toMatch(/\.\.\.> [^]*error: the input, line 1, column 8/);
  });
});

test('text files keep dates, long decimals, and the header of an empty table', async () => {
  const { run, path } = await setUp();
  await run(`select date "2024-01-02" as d, 1234567890123456.78::decimal(18,2) as m, 1.5 as x as t;
    save overwrite t as csv.\`\${dir}/t.csv\`;
    select d from t where false as u; save overwrite u as csv.\`\${dir}/u.csv\`;`);
  expect(readFileSync(path('t.csv'), 'utf8')).toBe('d,m,x\n2024-01-02,1234567890123456.78,1.5\n');
  expect(readFileSync(path('u.csv'), 'utf8')).toBe('d\n');
});

test('variables may be truth values and any number, and names may differ in case alone', async () => {
  const { run, path } = await setUp();
  path('a.csv', 'a,A\n1,2\n');
  const script =
    'set x="true"; set n=-1.5; set e=1e3; load csv.`${dir}/a.csv` as c; select ${x} as x, ${n} as n, ${e} as e, * from c as t;';
  expect(await run(script)).toEqual([{ x: true, n: -1.5, e: 1000, a: 1, A_1: 2 }]);
});

test('run counts the rows that it rejects, and fails if it rejects all', async () => {
  const { run, logged } = await setUp();
  const scaling = (rows) =>
    run(
      `set rows='${rows}'; load jsonStr.\`rows\` as t; run t as StandardScaler.\`\` where inputCol="x";`,
    );
  expect(await scaling('[{"x":"1"},{"x":"a"},{"x":"3"}]')).toHaveLength(2);
  expect(logged.join()).toContain('The result of StandardScaler lacks 1 rows');
  await expect(scaling('[{"x":"a"},{"x":"b"}]')).rejects.toThrow(/All 2 rows were rejected/);
});

test('a file that is saved again keeps its permissions, and compression is said to have no effect', async () => {
  const { run, path, logged } = await setUp();
  chmodSync(path('private.jsonl', '{}\n'), 0o600);
  await run('save append held as json.`${dir}/private.jsonl` where compression="gzip";');
  expect(statSync(path('private.jsonl')).mode & 0o777).toBe(0o600);
  expect(logged).toEqual([expect.stringContaining('compression is for topics')]);
});
