import { Batch } from '../../src/batch/batch.js';
import { range } from '../../src/batch/take.js';
import { InputError } from '../../src/errors.js';
import type { ByteWindow } from './byte-window.js';
import type { Input } from './listing.js';

/**
 * The batches of a Parquet or Arrow input after its first `skipRows`, with their origin. `stream`
 * has the bytes of an input that cannot be read in place. The libraries load on first use.
 */
export async function* readColumnar(
  input: Input,
  format: 'parquet' | 'arrow',
  skipRows: number,
  stream: ByteWindow | undefined,
): AsyncGenerator<Batch> {
  let batches: AsyncIterable<Batch>;
  if (format === 'arrow') {
    const { readArrowFile, readArrowStream } = await import('../formats/columnar/arrow.js');
    batches = stream
      ? readArrowStream(stream.drain(), input.name, skipRows)
      : readArrowFile(input.path, skipRows);
  } else if (stream) {
    throw new InputError(
      `${input.name} is Parquet, which is read from its end and so cannot come through gzip or a pipe. Save it as a plain file first.`,
    );
  } else {
    const { readParquet } = await import('../formats/columnar/parquet.js');
    batches = readParquet(input.path, skipRows);
  }
  let row = skipRows;
  for await (const batch of batches) {
    const positions = new Float64Array(batch.numRows);
    for (let index = 0; index < positions.length; index++) positions[index] = ++row;
    const records = { source: input.name, unit: 'row', positions } as const;
    yield new Batch({ ...batch, origin: { records, rows: range(0, batch.numRows) } });
  }
}
