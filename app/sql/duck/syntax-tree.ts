/** Every object in a syntax tree that DuckDB gave as JSON, but for those inside one that it never `enters`. */
export function* nodesIn<Node>(
  value: unknown,
  enters: (node: Node) => boolean = () => true,
): Generator<Node> {
  if (typeof value !== 'object' || value === null) return;
  yield value as Node;
  if (enters(value as Node)) for (const part of Object.values(value)) yield* nodesIn(part, enters);
}
