import type { FunctionMessage, GraphMessage, TfNode } from './schema.js';

const CALLS = ['PartitionedCall', 'StatefulPartitionedCall'];

/** Inside a function, a tensor is named by its node's output. These operations have several. */
const OUTPUTS: Partial<Record<string, readonly string[]>> = { TopKV2: ['values', 'indices'] };

/**
 * A graph's nodes, with each call replaced by the function's own under the call's name. Inputs
 * that only order side effects are dropped.
 */
export function inlined({ node: top, library }: GraphMessage): TfNode[] {
  const functions = new Map(library?.function?.map((each) => [each.signature.name, each]));
  const nodes: TfNode[] = [];
  const add = (node: TfNode, within: readonly FunctionMessage[]): void => {
    const input = node.input?.filter((name) => !name.startsWith('^')) ?? [];
    const called = CALLS.includes(node.op)
      ? functions.get(node.attr?.f?.func?.name ?? '')
      : undefined;
    if (!called || within.includes(called)) return void nodes.push({ ...node, input });
    const { signature, nodeDef, ret = {} } = called;
    const ops = new Map(nodeDef.map(({ name, op }) => [name, op]));
    const outside = (tensor: string): string => {
      const [name, output, index = '0'] = tensor.split(':');
      const argument = signature.inputArg.findIndex((each) => each.name === name);
      if (argument >= 0 || name.startsWith('^')) return input[argument] ?? name;
      const place = Number(index) + Math.max(0, OUTPUTS[ops.get(name)!]?.indexOf(output) ?? 0);
      return `${node.name}/${name}${place > 0 ? `:${place}` : ''}`;
    };
    for (const own of nodeDef)
      add({ ...own, name: `${node.name}/${own.name}`, input: own.input?.map(outside) }, [
        ...within,
        called,
      ]);
    nodes.push({
      name: node.name,
      op: 'IdentityN',
      input: signature.outputArg.map(({ name }) => outside(ret[name])),
    });
  };
  for (const node of top) add(node, []);
  return nodes;
}
