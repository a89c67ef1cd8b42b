import { isUtf8 } from 'node:buffer';

/** The standard name of an encoding, or undefined if Node.js does not know it. */
export function encodingNamed(label: string): string | undefined {
  try {
    return new TextDecoder(label).encoding;
  } catch {
    return undefined;
  }
}

/** The encoding that a byte-order mark declares. */
export function markedEncoding(head: Buffer): string | undefined {
  const mark = head.toString('hex', 0, 3);
  if (mark === 'efbbbf') return 'utf-8';
  return mark.startsWith('fffe') ? 'utf-16le' : mark.startsWith('feff') ? 'utf-16be' : undefined;
}

/** UTF-16 with no mark shows as zeros in every other byte, since delimiters and digits are ASCII. */
export function unmarkedUtf16(head: Buffer): string | undefined {
  const zeros = [0, 0];
  const length = Math.min(head.length, 1024);
  for (let at = 0; at < length; at++) if (head[at] === 0) zeros[at % 2]++;
  const [even, odd] = zeros;
  if (Math.max(even, odd) * 4 <= length || Math.min(even, odd) * 16 > length) return undefined;
  return odd > even ? 'utf-16le' : 'utf-16be';
}

/** Whether bytes beyond ASCII look like a legacy code page, as opposed to UTF-8 with damage. */
export function looksLegacy(head: Buffer): boolean {
  // The last character may be cut short.
  const whole = head.subarray(0, head.findLastIndex((byte) => byte < 0x80) + 1);
  if (isUtf8(whole)) return false;
  const runs = whole.toString('latin1').match(/[\x80-\xff]+/g) ?? [];
  const plausible = runs.filter(
    (run) => !/[\x81\x8d\x8f\x90\x9d\xfe\xff]/.test(run) && !isUtf8(Buffer.from(run, 'latin1')),
  );
  return plausible.length * 2 > runs.length;
}

/** A function that recodes successive blocks as UTF-8, holding back a character cut in two. */
export function recoder(encoding: string): (block: Uint8Array) => Buffer {
  const decoder = new TextDecoder(encoding);
  // Streaming also avoids a shortcut in some releases of Node.js that reads 1252 as Latin-1.
  return (block) => Buffer.from(decoder.decode(block, { stream: true }));
}
