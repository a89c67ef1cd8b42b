// Checks that a query over a stream works row by row, and has it say which row each result came from.
import { UsageError } from '../../../src/errors.js';
import type { Database } from '../duck/database.js';
import { identifier } from '../duck/quote.js';
import { nodesIn } from '../duck/syntax-tree.js';

/** The column of each row's number in its batch. */
export const ROW = '__freshet_row';

const NUMBERED = '__freshet_numbered';

/** Part of the syntax tree that DuckDB gives as JSON. */
interface Node {
  type?: string;
  class?: string;
  alias?: string;
  table_name?: string;
  function_name?: string;
  join_type?: string;
  ref_type?: string;
  left?: Node;
  right?: Node;
  node?: Node;
  subquery?: Node;
  from_table?: Node;
  relation_name?: string;
  column_names?: string[];
  exclude_list?: string[];
  select_list?: unknown[];
  modifiers?: Node[];
  group_expressions?: unknown[];
  aggregate_handling?: string;
  sample?: unknown;
  cte_map?: { map: { key: string; value: { query: Node } }[] };
}

export interface Analysis {
  /** In lower case, each as often as it is named. */
  readonly tables: readonly string[];
  readonly functions: readonly string[];
  /** The query with `ROW` as its last column, given the one stream among its tables. */
  numbered(stream: string): Promise<NumberedQuery>;
}

export interface NumberedQuery {
  readonly sql: string;
  /** What a checkpoint knows the query by. As in format 1, its stars do not leave `ROW` out. */
  readonly fingerprint: string;
}

const MODIFIERS: Partial<Record<string, string>> = {
  ORDER_MODIFIER: 'A sort needs every row before it can give the first',
  DISTINCT_MODIFIER: 'DISTINCT would have to remember every row',
};

function refuse(reason: string, remedy = 'Save the stream, and query what is saved'): never {
  throw new UsageError(`This query cannot be right batch by batch. ${reason}. ${remedy}.`);
}

async function treeOf(database: Database, sql: string): Promise<{ statements?: Node[] }> {
  const json = await database.syntaxOf(sql);
  // JavaScript would round long numbers, so they are carried as text.
  return JSON.parse(
    json.replace(/"(?:[^"\\]|\\.)*"|-?\d[\d.e+-]*/gi, (token) =>
      token[0] === '"' ? token : `{"\\u0000":"${token}"}`,
    ),
  ) as { statements?: Node[] };
}

/** Undefined if the query does not parse. */
export async function analyse(database: Database, sql: string): Promise<Analysis | undefined> {
  const tree = await treeOf(database, sql);
  if (!tree.statements) return undefined;
  const named = (key: 'table_name' | 'function_name'): string[] =>
    [...nodesIn<Node>(tree)].flatMap((node) => node[key]?.toLowerCase() ?? []);
  const defined = [...nodesIn<Node>(tree)].flatMap(
    ({ cte_map: all }) => all?.map.map(({ key }) => key.toLowerCase()) ?? [],
  );
  const asSql = async (): Promise<string> => {
    const text = JSON.stringify(tree).replace(/\{"\\u0000":"([^"]*)"\}/g, '$1');
    return (await database.list('SELECT json_deserialize_sql($1::VARCHAR::JSON)', [text]))[0];
  };
  return {
    tables: named('table_name').filter((name) => !defined.includes(name)),
    functions: named('function_name'),
    async numbered(stream) {
      const aggregates = new Set(
        await database.list(
          "SELECT function_name FROM duckdb_functions() WHERE function_type = 'aggregate'",
        ),
      );
      const numberer = new Numberer(stream, aggregates, named('table_name'));
      if (!numberer.query(tree.statements![0].node!, new Map()))
        refuse(
          'It reads the stream inside an expression or a set operation',
          'Put the stream after FROM',
        );
      const fingerprint = await asSql();
      // A name that stands alone may be a relation's, and so mean its whole row, as in `hash(orders)`.
      const alone = [...nodesIn<Node>(tree)].flatMap(({ column_names: names }) =>
        names?.length === 1 ? names[0].toLowerCase() : [],
      );
      for (const flow of numberer.flows) {
        const isWhole = alone.includes(flow.name);
        if (isWhole) await setNumbersApart(database, flow);
        for (const star of flow.stars)
          if (!isWhole || star.relation_name === '') star.exclude_list!.push(ROW);
      }
      return { sql: await asSql(), fingerprint };
    },
  };
}

/** A table or a subquery that the stream's rows flow through. */
interface Relation {
  /** In lower case. It may be empty. */
  readonly name: string;
  readonly from: Node;
}

interface Flow extends Relation {
  /** The query that reads it. */
  readonly query: Node;
  /** Those that would take in `ROW` as if it were a column of the user's, as in `struct(*)`. */
  readonly stars: readonly Node[];
}

/** Takes `ROW` out of a relation, and puts it in another beside it. */
async function setNumbersApart(database: Database, { name, from, query }: Flow): Promise<void> {
  const template = `WITH ${NUMBERED} AS MATERIALIZED (FROM relation)
    FROM (SELECT * EXCLUDE (${ROW}) FROM ${NUMBERED}) AS ${identifier(name)}
    POSITIONAL JOIN (SELECT ${ROW} FROM ${NUMBERED}) AS ${NUMBERED}_only`;
  const { node } = (await treeOf(database, template)).statements![0];
  const [numbered] = node!.cte_map!.map;
  numbered.value.query.node!.from_table = { ...from };
  query.cte_map!.map.push(numbered);
  for (const key of Object.keys(from)) delete from[key as keyof Node];
  Object.assign(from, node!.from_table);
}

class Numberer {
  readonly flows: Flow[] = [];

  constructor(
    private readonly stream: string,
    private readonly aggregates: ReadonlySet<string>,
    private readonly tables: readonly string[],
  ) {}

  /** Tells whether the stream's rows flow through a query, and if so adds their numbers to it. */
  query(node: Node, outer: ReadonlyMap<string, Node>): boolean {
    const defined = new Map([
      ...outer,
      ...(node.cte_map?.map ?? []).map(
        ({ key, value }) => [key.toLowerCase(), value.query.node!] as const,
      ),
    ]);
    const relation =
      node.type === 'SELECT_NODE' ? this.source(node.from_table!, defined) : undefined;
    if (relation === undefined) return false;
    for (const { type } of node.modifiers!)
      refuse(MODIFIERS[type!] ?? 'LIMIT would count anew in each batch', 'Leave it out');
    const own = [
      ...nodesIn<Node>(
        { ...node, from_table: null, cte_map: null },
        (part) => part.node === undefined,
      ),
    ];
    const perKey = 'For running statistics by key, use: run T as Aggregate.``';
    if (own.some((part) => part.class === 'WINDOW'))
      refuse('A window function would see only its own batch', perKey);
    if (
      node.group_expressions!.length > 0 ||
      node.aggregate_handling !== 'STANDARD_HANDLING' ||
      own.some((part) => this.aggregates.has(part.function_name ?? ''))
    )
      refuse('An aggregate would cover only its own batch', perKey);
    if (node.sample ?? node.from_table!.sample)
      refuse('A sample would depend on where batches are cut', 'Filter on a hash instead');
    const stars = own.filter(
      (part) =>
        part.class === 'STAR' && ['', relation.name].includes(part.relation_name!.toLowerCase()),
    );
    this.flows.push({ ...relation, query: node, stars });
    node.select_list!.push({
      class: 'COLUMN_REF',
      type: 'COLUMN_REF',
      alias: '',
      column_names: [ROW],
    });
    return true;
  }

  private source(from: Node, defined: ReadonlyMap<string, Node>): Relation | undefined {
    const alias = from.alias?.toLowerCase() ?? '';
    if (from.type === 'SUBQUERY')
      return this.query(from.subquery!.node!, defined) ? { name: alias, from } : undefined;
    if (from.type === 'JOIN') {
      const sides = [from.left!, from.right!].map((side) => this.source(side, defined));
      const [left, right] = sides.map((side) => side !== undefined);
      const keepsTable =
        (left && ['RIGHT', 'FULL', 'OUTER'].includes(from.join_type!)) ||
        (right &&
          ((from.join_type !== 'INNER' && from.join_type !== 'RIGHT') || from.ref_type === 'ASOF'));
      if (keepsTable || ((left || right) && from.ref_type === 'POSITIONAL'))
        refuse(
          "This join would give a table's rows again for each batch",
          'Put the stream on the left of an inner or left join',
        );
      return sides[0] ?? sides[1];
    }
    const name = from.table_name?.toLowerCase() ?? '';
    const inner = defined.get(name);
    const flows = inner
      ? this.query(inner, new Map([...defined].filter(([other]) => other !== name)))
      : name === this.stream;
    if (flows && this.tables.filter((other) => other === name).length > 1)
      refuse('It reads the stream twice, and each reading would see only the batch at hand');
    return flows ? { name: alias || name, from } : undefined;
  }
}
