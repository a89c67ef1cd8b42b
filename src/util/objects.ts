/** Whether a value is an object of named members, and not a list, a date, a map or bytes. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === '[object Object]';
}

/** The members of a JSON object, or none if the text is anything else. */
export function jsonObject(text = ''): Record<string, unknown> {
  try {
    return Object(JSON.parse(text)) as Record<string, unknown>;
  } catch {
    return {};
  }
}
