/** The items of an array or typed array. Bytes are not a list. */
export function listIn(value: unknown): ArrayLike<unknown> | undefined {
  if (Array.isArray(value)) return value as unknown[];
  const typed = ArrayBuffer.isView(value) && 'length' in value && !(value instanceof Uint8Array);
  return typed ? (value as Float64Array) : undefined;
}
