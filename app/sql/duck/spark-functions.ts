// Spark SQL's everyday functions that DuckDB lacks, as macros. None changes what a query meant without it.

/** Java's letters for the parts of a time, longest first, with those of `strftime`. */
const TIME_LETTERS = Object.entries({
  ...{ yyyy: 'Y', yy: 'y', MMMM: 'B', MMM: 'b', MM: 'm', dd: 'd', EEEE: 'A', EEE: 'a' },
  ...{ HH: 'H', hh: 'I', mm: 'M', ss: 'S', SSS: 'g', a: 'p' },
});

/** A Java pattern for a time, as `strftime` takes it. It fails on letters that have no counterpart. */
function timeFormat(pattern: string): string {
  // Marks stand in until all letters are replaced, so that no replacement is replaced again.
  const mark = (i: number): string => `chr(${0xe000 + i})`;
  const marked = TIME_LETTERS.reduce(
    (text, [java], i) => `replace(${text}, '${java}', ${mark(i)})`,
    `replace(${pattern}, '%', '%%')`,
  );
  const format = TIME_LETTERS.reduce(
    (text, [, own], i) => `replace(${text}, ${mark(i)}, '%${own}')`,
    `replace(${marked}, '''', '')`,
  );
  const known = TIME_LETTERS.map(([java]) => java);
  const allowed = `^(${known.join('|')}|''[TZ]''|[^A-Za-z''])*$`;
  const merged = `MMMMM|ddd|EEEEE|HHH|hhh|mmm|sss|SSSS|yyyyy|aa`;
  // A format must be a constant, which error() is not. DuckDB quotes one that ends in a bad specifier.
  return `CASE WHEN regexp_matches(${pattern}, '${allowed}') AND NOT regexp_matches(${pattern}, '${merged}') THEN ${format}
    ELSE 'The time pattern ' || ${pattern} || ' has letters other than ${known.join(', ')}. Use strftime or strptime. %!' END`;
}

/** DuckDB's own `element_at` takes only maps, and a macro can tell lists from those only by naming their types. */
const LISTS = ['BOOLEAN', 'INTEGER', 'BIGINT', 'DOUBLE', 'VARCHAR', 'DATE', 'TIMESTAMP'].flatMap(
  (type) => [`${type}[]`, `${type}[][]`],
);

const UNIX_TIME = 'epoch_ms(trunc(seconds::DOUBLE)::BIGINT * 1000)';

const MACROS = [
  // Lists
  'explode(items) AS unnest(items)',
  'explode_outer(items) AS unnest(CASE WHEN len(items) > 0 THEN items ELSE [NULL] END)',
  'size(items) AS coalesce(len(items), -1)',
  'array_size(items) AS len(items)',
  'get(items, place) AS CASE WHEN place >= 0 THEN items[place::BIGINT + 1] END',
  `element_at(entries, place) AS map_extract(entries, place), ${LISTS.map((type) => `(entries ${type}, place) AS entries[place::BIGINT]`).join(', ')}`,
  'try_element_at(items, place) AS items[place]',
  `slice(items, first_place, amount) AS items[first_place : CASE WHEN first_place < -len(items) THEN 0
    WHEN first_place < 0 THEN least(first_place + amount - 1, -1) ELSE first_place + amount - 1 END]`,
  'array_join(items, glue) AS array_to_string(items, glue)',
  'array_max(items) AS list_max(items)',
  'array_min(items) AS list_min(items)',
  'array_remove(items, item) AS list_filter(items, lambda one: one IS DISTINCT FROM item)',
  'array_repeat(item, times) AS list_transform(range(times::BIGINT), lambda i: item)',
  'array_union(a, b) AS list_filter(a || b, lambda one, i: list_position(a || b, one) = i)',
  'array_except(a, b) AS list_filter(a, lambda one, i: list_position(a, one) = i AND list_position(b, one) IS NULL)',
  `sort_array(items) AS list_sort(items, 'ASC', 'NULLS FIRST'),
    (items, ascending) AS CASE WHEN ascending THEN list_sort(items, 'ASC', 'NULLS FIRST') ELSE list_sort(items, 'DESC', 'NULLS LAST') END`,
  'sequence(a, b) AS generate_series(a, b, CASE WHEN a <= b THEN 1 ELSE -1 END), (a, b, step) AS generate_series(a, b, step)',
  // Aggregates
  'collect_list(x) AS coalesce(list(x) FILTER (x IS NOT NULL), [])',
  'collect_set(x) AS coalesce(list(DISTINCT x) FILTER (x IS NOT NULL), [])',
  'percentile(x, share) AS quantile_cont(x, share)',
  'percentile_approx(x, share) AS quantile_disc(x, share)',
  // Missing values
  'nvl(x, otherwise) AS coalesce(x, otherwise)',
  'nvl2(x, present, otherwise) AS CASE WHEN x IS NULL THEN otherwise ELSE present END',
  'nanvl(x, otherwise) AS CASE WHEN isnan(x::DOUBLE) THEN otherwise ELSE x END',
  'isnotnull(x) AS x IS NOT NULL',
  // Text
  'get_json_object(doc, place) AS CASE WHEN json_valid(doc) THEN json_extract_string(doc, place) END',
  'locate(part, whole) AS instr(whole, part)',
  `substring_index(whole, glue, amount) AS CASE WHEN amount = 0 THEN ''
    WHEN amount > 0 THEN array_to_string(string_split(whole, glue)[:amount], glue)
    ELSE array_to_string(string_split(whole, glue)[amount:], glue) END`,
  `initcap(whole) AS array_to_string(list_transform(string_split(whole, ' '), lambda word: upper(word[1]) || lower(word[2:])), ' ')`,
  'regexp_like(whole, pattern) AS regexp_matches(whole, pattern)',
  'startswith(whole, part) AS starts_with(whole, part)',
  'endswith(whole, part) AS ends_with(whole, part)',
  'unbase64(encoded) AS from_base64(encoded)',
  // Numbers
  'pmod(a, b) AS CASE WHEN a % b < 0 THEN (a % b + b) % b ELSE a % b END',
  'signum(x) AS sign(x)::DOUBLE',
  'log1p(x) AS CASE WHEN x > -1 THEN ln(1 + x::DOUBLE) END',
  'expm1(x) AS exp(x) - 1',
  'hypot(a, b) AS sqrt(a::DOUBLE * a + b::DOUBLE * b)',
  'bround(x) AS round_even(x, 0), (x, digits) AS round_even(x, digits)',
  'rand() AS random()',
  // Times, in UTC
  `to_date(x) AS try_cast(x AS DATE), (x, pattern) AS try_strptime(x, ${timeFormat('pattern')})::DATE`,
  `date_format(x, pattern) AS strftime(x::TIMESTAMP, ${timeFormat('pattern')})`,
  `from_unixtime(seconds) AS strftime(${UNIX_TIME}, '%Y-%m-%d %H:%M:%S'),
    (seconds, pattern) AS strftime(${UNIX_TIME}, ${timeFormat('pattern')})`,
  `unix_timestamp() AS floor(epoch(now()))::BIGINT, (x) AS floor(epoch(try_cast(x AS TIMESTAMP)))::BIGINT,
    (x, pattern) AS floor(epoch(try_strptime(x, ${timeFormat('pattern')})))::BIGINT`,
  'add_months(x, amount) AS (x::DATE + to_months(amount::INTEGER))::DATE',
  `datediff(later, earlier) AS date_diff('day', earlier::DATE, later::DATE), (part, earlier, later) AS date_diff(part, earlier, later)`,
];

/** Each definition, by its name. */
export const SPARK_FUNCTIONS: ReadonlyMap<string, string> = new Map(
  MACROS.map((macro) => [macro.slice(0, macro.indexOf('(')), macro]),
);
