import protobuf, { type Field, type Namespace, type Type } from 'protobufjs';
import { messageOf } from '../../../src/errors.js';
import { AvroInput } from '../avro/input.js';
import { MAX_NESTING } from '../limits.js';
import {
  BadValue,
  type NamedSchema,
  textOrBase64,
  type ValueField,
  type ValueSchema,
  type ValueType,
} from '../schemas/value-schema.js';
import { addImport, WELL_KNOWN } from './well-known.js';

type Message = Readonly<Record<string, unknown>>;

/** The messages at the top of a `.proto` text, in order. Nothing is read from disk or fetched. */
export function messagesIn(text: string, references: readonly NamedSchema[] = []): Type[] {
  const root = new protobuf.Root();
  const main = protobuf.parse(text, root, { keepCase: true });
  // Before other files add theirs to the same package.
  const messages = nestedIn(main.package ? root.define(main.package) : root);
  const others = references.map((each) => protobuf.parse(each.text, root, { keepCase: true }));
  const imports = [main, ...others].flatMap((file) => [
    ...(file.imports ?? []),
    ...(file.weakImports ?? []),
  ]);
  for (const path of new Set(imports))
    if (!references.some(({ name }) => name === path)) addImport(root, path);
  root.resolveAll();
  return messages;
}

export function protobufSchema(text: string, references: readonly NamedSchema[]): ValueSchema {
  const messages = messagesIn(text, references);
  const known = new Map<Type, ValueField[]>();
  const fieldsOf = (type: Type): ValueField[] => {
    if (known.has(type)) return known.get(type)!;
    // The list is known before its fields, which may refer to it.
    const fields: ValueField[] = [];
    known.set(type, fields);
    for (const field of type.fieldsArray) {
      const column = columnOf(field);
      const inner = column === 'object' && !field.repeated && !field.map && field.resolvedType;
      const isRecord = inner instanceof protobuf.Type && !WELL_KNOWN.has(inner.fullName);
      // A field is known by its number, so one that is renamed keeps its column.
      const aliases = [`${type.fullName}#${field.id}`];
      fields.push({
        name: field.name,
        aliases,
        type: { column, fields: isRecord ? fieldsOf(inner) : undefined },
      });
    }
    return fields;
  };
  return {
    format: 'protobuf',
    read(body) {
      const input = new AvroInput(body);
      const type = messageAt(messages, input);
      return { fields: fieldsOf(type), value: plain(type, decode(type, input.rest()), 0) };
    },
  };
}

function nestedIn(space: Namespace): Type[] {
  return space.nestedArray.filter((each) => each instanceof protobuf.Type);
}

/** A value begins with the path to its message in the schema, as zigzag varints. No path means the first. */
function messageAt(messages: readonly Type[], input: AvroInput): Type {
  const steps = Number(input.long());
  let type = steps === 0 ? messages.at(0) : undefined;
  for (let i = 0; i < steps; i++) type = input.choice(type ? nestedIn(type) : messages);
  if (type) return type;
  throw new BadValue('it names no message of its schema');
}

function decode(type: Type, bytes: Buffer): Message {
  try {
    return type.decode(bytes);
  } catch (error) {
    throw new BadValue(`it is not a whole ${type.name} (${messageOf(error)})`);
  }
}

function columnOf({ repeated, map, type, resolvedType }: Field): ValueType['column'] {
  if (repeated || map) return 'object';
  if (resolvedType instanceof protobuf.Type)
    return WELL_KNOWN.get(resolvedType.fullName)?.column ?? 'object';
  if (resolvedType || type === 'string' || type === 'bytes') return 'text';
  return type === 'bool' ? 'boolean' : 'number';
}

/** A field that can tell that it was not set is then null. Any other has its zero, as the format says. */
function plain(type: Type, message: Message, depth: number): Message {
  if (depth >= MAX_NESTING) throw new BadValue(`it nests deeper than ${MAX_NESTING} levels`);
  const entries = type.fieldsArray.map((field): [string, unknown] => {
    const { name } = field;
    const one = (item: unknown): unknown => plainItem(field, item, depth);
    const value = message[name];
    if (field.map)
      return [
        name,
        new Map(
          Object.entries(value as object).map(([key, item]) => [mapKey(field, key), one(item)]),
        ),
      ];
    if (field.repeated) return [name, (value as unknown[]).map(one)];
    const canBeUnset = field.hasPresence && field.options?.default === undefined;
    return [name, canBeUnset && !Object.hasOwn(message, name) ? null : one(value)];
  });
  return Object.fromEntries(entries);
}

function plainItem({ type, resolvedType, long }: Field, item: unknown, depth: number): unknown {
  if (item == null) return null;
  if (resolvedType instanceof protobuf.Type) {
    const fields = plain(resolvedType, item as Message, depth + 1);
    const known = WELL_KNOWN.get(resolvedType.fullName);
    return known ? known.value(fields, item as Message) : fields;
  }
  // A symbol that is newer than the schema goes by its number.
  if (resolvedType) return resolvedType.valuesById[item as number] ?? `${item as number}`;
  if (type === 'bytes') return textOrBase64(Buffer.from(item as Uint8Array));
  return long ? BigInt((item as bigint).toString()) : item;
}

/** protobufjs keeps a 64-bit key as its eight bytes. */
function mapKey(field: Field, key: string): string {
  const { keyType } = field as unknown as protobuf.MapField;
  if (!keyType.endsWith('64')) return key;
  return (
    protobuf.util.longFromKey(key, /^(uint|fixed)/.test(keyType)) as unknown as bigint
  ).toString();
}
