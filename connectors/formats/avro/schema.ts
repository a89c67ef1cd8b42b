import { jsonCell } from '../../../src/batch/json.js';
import {
  BadValue,
  type Content,
  type NamedSchema,
  parseJson,
  type ValueSchema,
} from '../schemas/value-schema.js';
import { AvroInput } from './input.js';
import { type AvroType, AvroTypes } from './types.js';

export function avroSchema(
  text: string,
  references: readonly NamedSchema[],
  connect: boolean,
  rawDurations = false,
): ValueSchema {
  const types = new AvroTypes(connect, rawDurations);
  for (const reference of references) types.parse(parseJson(reference.text));
  const type = types.parse(parseJson(text));
  return {
    format: 'avro',
    read(body) {
      const input = new AvroInput(body);
      // A union at the top is how one topic carries several kinds of event.
      const content = contentOf(type.branches ? input.choice(type.branches) : type, input);
      if (!input.ended) throw new BadValue('it is longer than its schema');
      return content;
    },
  };
}

function contentOf({ fields, branches, json }: AvroType, input: AvroInput): Content {
  if (!fields || branches) return { fields, value: jsonCell(json(input)) };
  return { fields, cells: fields.map(({ type }) => type.json(input)) };
}
