import type { Batch } from './batch.js';

const utf8 = new TextDecoder();

/** Reads a column's cells as the source wrote them. It gives undefined where that is not known. */
export function writtenText({ origin }: Batch, name: string): (row: number) => string | undefined {
  const spans = origin?.written?.get(name)?.spans;
  const bytes = origin?.records.raw?.bytes;
  if (!spans || !bytes) return () => undefined;
  return (row) => {
    const at = 2 * origin.rows[row];
    return spans[at] < spans[at + 1]
      ? utf8.decode(bytes.subarray(spans[at], spans[at + 1]))
      : undefined;
  };
}

/** Whether the rows came under a header, so that every row of their file has the same columns. */
export function hasHeader({ origin }: Batch): boolean {
  return origin?.written?.values().next().value?.syntax === 'csv';
}
