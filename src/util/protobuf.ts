import { createRequire } from 'node:module';
import type protobuf from 'protobufjs';

/** One kind of message. Fields are in camel case, and those that are absent are left out. */
export interface Codec<Message> {
  /** 64-bit numbers lose their last digits. Lists are always there. */
  decode(bytes: Uint8Array, options?: protobuf.IConversionOptions): Message;
  encode(message: Message): Uint8Array;
}

/** The library is loaded, and the schema parsed, on first use. */
export function codecOf<Message>(schema: string, name: string): Codec<Message> {
  let parsed: protobuf.Type | undefined;
  const type = (): protobuf.Type =>
    (parsed ??= (createRequire(import.meta.url)('protobufjs') as typeof protobuf)
      .parse(schema)
      .root.lookupType(name));
  return {
    decode: (bytes, options) =>
      type().toObject(type().decode(bytes), { longs: Number, arrays: true, ...options }) as Message,
    encode: (message) =>
      type()
        .encode(message as object)
        .finish(),
  };
}
