/** Whether a name in an address has a `*`, which stands for any characters. No topic's name has one. */
export function isPattern(name: string): boolean {
  return name.includes('*');
}

/** Whether a name or a pattern covers a topic. */
export function covers(name: string, topic: string): boolean {
  const [first, ...rest] = name.split('*');
  if (rest.length === 0 || !topic.startsWith(first)) return name === topic;
  const last = rest.pop()!;
  let at = first.length;
  for (const part of rest) {
    const found = topic.indexOf(part, at);
    if (found < 0) return false;
    at = found + part.length;
  }
  return topic.length - last.length >= at && topic.endsWith(last);
}
