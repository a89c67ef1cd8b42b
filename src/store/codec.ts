import { Packr } from 'msgpackr';

const packr = new Packr({
  useRecords: false,
  moreTypes: true,
  variableMapSize: true,
  copyBuffers: true,
});

/**
 * State as MessagePack: numbers, strings, booleans, null, bigints, arrays, typed arrays and plain
 * objects. Equal values give equal bytes, which digests rely on. Names that come from data belong
 * in arrays, never in object keys.
 */
export function encode(state: unknown): Uint8Array {
  // The packer reuses its buffer, and a view posted to a thread would take all of it along.
  return new Uint8Array(packr.pack(state));
}

/** The same bytes without the copy. Valid until anything else is encoded. */
export function encodeBriefly(state: unknown): Uint8Array {
  return packr.pack(state);
}

export function decode<State>(bytes: Uint8Array): State {
  return packr.unpack(bytes) as State;
}

/** Text as it will be once stored: UTF-8 cannot hold half of a surrogate pair. Other values pass. */
export function storable<Value>(value: Value): Value {
  return typeof value === 'string' ? (value.toWellFormed() as Value) : value;
}
