import { Batch } from '../../src/batch/batch.js';
import { range } from '../../src/batch/take.js';
import { InputError } from '../../src/errors.js';
import { FILE_FORMATS, type FormatWith } from '../formats/registry.js';
import type { ByteWindow } from './byte-window.js';
import type { Input } from '../shared/listing.js';

/**
 * The batches of a columnar input after its first `skipRows`, with their origin. `stream`
 * has the bytes of an input that cannot be read in place.
 */
export async function* readColumnar(
  input: Input,
  format: FormatWith<'columnar'>,
  skipRows: number,
  stream: ByteWindow | undefined,
): AsyncGenerator<Batch> {
  const { title, columnar } = FILE_FORMATS[format];
  const batches = await (stream
    ? columnar!.stream?.(stream.drain(), input.name, skipRows)
    : columnar!.file(input.path, skipRows));
  if (!batches) {
    throw new InputError(
      `${input.name} is ${title}, which is read from its end and so cannot come through gzip or a pipe. Save it as a plain file first.`,
    );
  }
  let row = skipRows;
  for await (const batch of batches) {
    const positions = new Float64Array(batch.numRows);
    for (let index = 0; index < positions.length; index++) positions[index] = ++row;
    const records = { source: input.name, unit: 'row', positions } as const;
    yield new Batch({ ...batch, origin: { records, rows: range(0, batch.numRows) } });
  }
}
