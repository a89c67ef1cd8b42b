// The few parts of the Protocol Buffers encoding that event files need.

function varint(value: number): Buffer {
  const bytes: number[] = [];
  for (; value >= 0x80; value = Math.floor(value / 0x80)) bytes.push((value % 0x80) | 0x80);
  return Buffer.from([...bytes, value]);
}

const field = (number: number, kind: number, ...parts: Buffer[]): Buffer =>
  Buffer.concat([varint(number * 8 + kind), ...parts]);

function doubleBytes(value: number): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeDoubleLE(value);
  return bytes;
}

export const integer = (number: number, value: number): Buffer => field(number, 0, varint(value));
export const double = (number: number, value: number): Buffer =>
  field(number, 1, doubleBytes(value));
export const doubles = (number: number, values: readonly number[]): Buffer =>
  message(number, ...values.map(doubleBytes));
export const text = (number: number, value: string): Buffer => message(number, Buffer.from(value));

export function float(number: number, value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeFloatLE(value);
  return field(number, 5, bytes);
}

export function message(number: number, ...fields: Buffer[]): Buffer {
  const body = Buffer.concat(fields);
  return field(number, 2, varint(body.length), body);
}

/** A message's fields by number. Of one that repeats, the last. */
export function fieldsOf(bytes: Buffer): Map<number, number | Buffer> {
  const fields = new Map<number, number | Buffer>();
  let at = 0;
  const next = (): number => {
    let value = 0;
    for (let scale = 1, more = true; more; scale *= 0x80) {
      value += (bytes[at] & 0x7f) * scale;
      more = bytes[at++] >= 0x80;
    }
    return value;
  };
  const take = (length: number): Buffer => bytes.subarray(at, (at += length));
  while (at < bytes.length) {
    const tag = next();
    const kind = tag % 8;
    fields.set(
      tag >> 3,
      kind === 0
        ? next()
        : kind === 2
          ? take(next())
          : kind === 1
            ? take(8).readDoubleLE()
            : take(4).readFloatLE(),
    );
  }
  return fields;
}
