// MLSQL's `select` is Spark's and ours is DuckDB's. These constructs run in both, with different results.
import type { Database } from './duck/database.js';
import { nodesIn } from './duck/syntax-tree.js';

/** Part of the syntax tree that DuckDB gives as JSON. */
interface Node {
  readonly type?: string;
  readonly query_location?: number;
  readonly function_name?: string;
  readonly children?: readonly Node[];
  readonly child?: Node;
  readonly cast_type?: { readonly id: string };
  readonly value?: { readonly type?: { readonly id: string }; readonly value?: unknown };
}

export interface Difference {
  /** In bytes from the start of the query. */
  readonly position: number;
  readonly message: string;
}

/** Given a call's arguments: what it does here and in Spark, and the spelling that has Spark's meaning. */
type Rule = (args: readonly Node[]) => readonly [difference: string, spelling: string] | false;

const constantOf = (node: Node | undefined): unknown => node?.value?.value;
const isText = (node: Node): boolean => typeof constantOf(node) === 'string';
const isZero = (node: Node | undefined): boolean => constantOf(node) === 0;

const substring: Rule = ([, start]) =>
  isZero(start) && ['substr from 0 gives one character fewer than in Spark', 'substr(s, 1, n)'];

const FUNCTIONS: Partial<Record<string, Rule>> = {
  log: (args) => args.length === 1 && ['log(x) is to base 10, and in Spark to base e', 'ln(x)'],
  '^': () => ['a ^ b is a power, and in Spark an exclusive or', 'xor(a, b)'],
  '/': ([, divisor]) =>
    isZero(divisor) && ['a / 0 is infinite, and in Spark null', 'a / nullif(b, 0)'],
  concat: (args) =>
    !args.every(isText) && ['concat skips nulls, and in Spark gives null for any', 'a || b'],
  substr: substring,
  substring,
  split: ([, separator]) =>
    !/^[^\\^$.|?*+()[\]{}]+$/.test((constantOf(separator) as string | undefined) ?? '') && [
      'split takes its separator as it stands, and in Spark as a regular expression',
      'string_split_regex(s, pattern)',
    ],
  regexp_replace: (args) =>
    args.length === 3 && [
      'regexp_replace replaces the first match, and in Spark all',
      "regexp_replace(s, pattern, text, 'g'), with \\1 for $1",
    ],
  regexp_extract: (args) =>
    args.length === 2 && [
      'regexp_extract gives the whole match, and in Spark its first group',
      'regexp_extract(s, pattern, 1)',
    ],
  dayofweek: () => ['dayofweek counts Sunday as 0, and in Spark as 1', 'isodow(t) % 7 + 1'],
  weekday: () => ['weekday counts from Sunday, and in Spark from Monday', 'isodow(t) - 1'],
  array_position: () => [
    'array_position gives null for an absent item, and in Spark 0',
    'coalesce(list_position(a, item), 0)',
  ],
  array_distinct: () => [
    'array_distinct drops nulls and changes the order, and in Spark keeps both',
    'array_union(a, a)',
  ],
  element_at: ([, key]) =>
    key !== undefined &&
    isText(key) && ['element_at gives a list for a map, and in Spark the value', 'm[key]'],
  kurtosis: () => ["kurtosis is a sample's, and in Spark a population's", 'kurtosis_pop(x)'],
  skewness: () => [
    "skewness is a sample's, and in Spark a population's",
    'a column of skewness times (n - 2) / sqrt(n * (n - 1))',
  ],
};

const INTEGERS = ['TINYINT', 'SMALLINT', 'INTEGER', 'BIGINT'];
const WHOLE_RESULTS = ['trunc', 'floor', 'ceil', 'ceiling', 'count', 'count_star', 'len', 'length'];

function isWhole({ type = '', function_name: name = '', children, value }: Node): boolean {
  return (
    /^(COMPARE|CONJUNCTION)_/.test(type) ||
    WHOLE_RESULTS.includes(name) ||
    (name === 'round' && children?.length === 1) ||
    INTEGERS.includes(value?.type?.id ?? '')
  );
}

function differenceAt(node: Node): ReturnType<Rule> {
  const { type, children = [], function_name: name = '' } = node;
  if (type === 'FUNCTION') return Object.hasOwn(FUNCTIONS, name) && FUNCTIONS[name]!(children);
  if (type === 'ARRAY_EXTRACT' && !isText(children[1]))
    return ['a[i] counts from 1, and in Spark from 0', 'get(a, i)'];
  if (type === 'OPERATOR_CAST' && INTEGERS.includes(node.cast_type!.id) && !isWhole(node.child!))
    return [
      'A cast to an integer rounds a fraction, and in Spark drops it',
      'cast(trunc(x) as int)',
    ];
  return false;
}

/** In the order of the query. One that does not parse has none. */
export async function sparkDifferences(database: Database, sql: string): Promise<Difference[]> {
  const json = await database.syntaxOf(sql);
  const size = Buffer.byteLength(sql);
  return [...nodesIn<Node>(JSON.parse(json))]
    .flatMap((node) => {
      const found = differenceAt(node);
      if (!found) return [];
      // Some nodes have no place of their own, and take that of their first part.
      const placed = [...nodesIn<Node>(node)].find(({ query_location: at = size }) => at < size);
      const message = `${found[0]}. For Spark's meaning, write ${found[1]}.`;
      return { position: placed?.query_location ?? 0, message };
    })
    .sort((a, b) => a.position - b.position);
}
