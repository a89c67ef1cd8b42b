// A JSON Schema gives columns their types and defaults. It was the producer's part to validate against it.
import { jsonText } from '../../../src/batch/json.js';
import { isRecord } from '../../../src/util/objects.js';
import { listType, logicalType, recordType } from '../envelopes/connect-types.js';
import {
  type NamedSchema,
  parseJson,
  type ValueField,
  type ValueSchema,
  type ValueType,
} from '../schemas/value-schema.js';

type Node = Readonly<Record<string, unknown>>;

const UNKNOWN: ValueType = { column: 'unknown' };
const NULL: ValueType = { column: 'unknown' };
const SCALARS = new Map<unknown, ValueType>([
  ['null', NULL],
  ['boolean', { column: 'boolean' }],
  ['integer', { column: 'number' }],
  ['number', { column: 'number' }],
  ['string', { column: 'text' }],
]);

export function jsonSchema(
  text: string,
  references: readonly NamedSchema[],
  connect: boolean,
): ValueSchema {
  const root = parseJson(text);
  const documents = new Map(references.map(({ name, text }) => [name, parseJson(text)]));
  const { fields } = new Types(documents, connect).of(root, root);
  return { format: 'json-schema', read: (body) => ({ fields, value: parseJson(body) }) };
}

class Types {
  private readonly known = new Map<Node, ValueType>();

  constructor(
    private readonly documents: ReadonlyMap<string, unknown>,
    private readonly connect: boolean,
  ) {}

  /** `document` is the one that holds the node, where its local references lead. */
  of(node: unknown, document: unknown): ValueType {
    if (!isRecord(node)) return UNKNOWN;
    if (!this.known.has(node)) {
      // Only an object or a list can contain itself.
      this.known.set(node, { column: 'object' });
      this.known.set(node, this.declare(node, document));
    }
    return this.known.get(node)!;
  }

  private declare(node: Node, document: unknown): ValueType {
    const logical = this.connect ? logicalType(node.title, node['connect.parameters']) : undefined;
    if (logical) return logical;
    const all = (list: unknown): ValueType[] =>
      Array.isArray(list) ? list.map((each) => this.of(each, document)) : [];
    const parts = [
      this.own(node, document),
      typeof node.$ref === 'string' ? this.follow(node.$ref, document) : UNKNOWN,
      ...all(node.allOf),
      either(all(node.oneOf ?? node.anyOf)),
    ].filter((part) => part !== UNKNOWN);
    const records = parts.filter(({ fields }) => fields);
    if (records.length < 2) return records.at(0) ?? parts.at(0) ?? UNKNOWN;
    const fields = records.flatMap((part) => part.fields!);
    return recordType(
      [...new Set(fields.map(({ name }) => name))].map((name) => {
        const named = fields.filter((field) => field.name === name);
        return named.find(({ type }) => type.column !== 'unknown') ?? named[0];
      }),
    );
  }

  private own({ type, properties, items, format }: Node, document: unknown): ValueType {
    if (isRecord(properties)) {
      return recordType(
        Object.entries(properties).map(([name, node]) => this.field(name, node, document)),
      );
    }
    return either(
      [type ?? []].flat().map((name): ValueType => {
        if (name === 'string' && (format === 'date-time' || format === 'date'))
          return { column: 'time' };
        if (name === 'array') return listType(this.of(items, document));
        return SCALARS.get(name) ?? { column: 'object' };
      }),
    );
  }

  private field(name: string, node: unknown, document: unknown): ValueField {
    const type = this.of(node, document);
    const given = isRecord(node) ? node.default : undefined;
    const fallback =
      given == null ? undefined : jsonText(type.convert ? type.convert(given) : given);
    return { name, type, fallback };
  }

  /** A reference that leads nowhere is never fetched, and leaves the column to its values. */
  private follow(reference: string, from: unknown): ValueType {
    const [name, pointer = ''] = reference.split('#');
    const document = name === '' ? from : this.documentNamed(name);
    let node = document;
    for (const step of pointer.split('/').slice(1)) {
      const key = decodeURIComponent(step).replaceAll('~1', '/').replaceAll('~0', '~');
      node = typeof node === 'object' ? (node as Node | null)?.[key] : undefined;
    }
    return this.of(node, document);
  }

  private documentNamed(name: string): unknown {
    const entries = [...this.documents];
    const isIt = ([key, document]: [string, unknown]): boolean =>
      key.endsWith(`/${name}`) || (isRecord(document) && document.$id === name);
    return this.documents.get(name) ?? entries.find(isIt)?.[1];
  }
}

/** One of several types. Records give the fields of all, each with a type if they agree on it. */
function either(choices: readonly ValueType[]): ValueType {
  const present = choices.filter((choice) => choice !== NULL);
  if (present.length < 2) return present.at(0) ?? choices.at(0) ?? UNKNOWN;
  if (present.every(({ fields }) => fields)) {
    const fields = present.flatMap((choice) => choice.fields!);
    return recordType(
      [...new Set(fields.map(({ name }) => name))].map((name) => ({
        name,
        type: either(fields.filter((field) => field.name === name).map(({ type }) => type)),
      })),
    );
  }
  const columns = new Set(present.map(({ column }) => column));
  if (columns.has('unknown')) return UNKNOWN;
  return { column: columns.size === 1 ? present[0].column : 'object' };
}
