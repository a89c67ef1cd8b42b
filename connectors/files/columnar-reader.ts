import { Batch } from '../../src/batch/batch.js';
import { range } from '../../src/batch/take.js';
import { InputError } from '../../src/errors.js';
import { type ColumnarContext, FILE_FORMATS, type FormatWith } from '../formats/registry.js';
import type { Schema } from '../formats/schema.js';
import type { FileSourceOptions } from './options.js';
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
  schema: Schema,
  { keepIndex }: FileSourceOptions,
): AsyncGenerator<Batch> {
  const { title, columnar } = FILE_FORMATS[format];
  let leftOut: readonly string[] = [];
  const context: ColumnarContext = {
    rawDurations: schema.rawDurations,
    onIndex(columns) {
      if (!keepIndex && !schema.isFirstRelease) leftOut = unwanted(columns, schema);
    },
  };
  const batches = await (stream
    ? columnar!.stream?.(stream.drain(), input.name, skipRows, context)
    : columnar!.file(input.path, skipRows, context));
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
    yield new Batch({
      ...(leftOut.length > 0 ? batch.drop(leftOut) : batch),
      origin: { records, rows: range(0, batch.numRows) },
    });
  }
}

/**
 * The columns of a pandas index that are left out. It often tells how the rows were sorted or joined,
 * and so gives the label away. One that has a name stays wherever a job might refer to it.
 */
function unwanted(index: readonly string[], schema: Schema): string[] {
  const names = index.filter(
    (name) => !schema.isNamed(name) && (schema.knowsNames || /^__index_level_\d+__$/.test(name)),
  );
  if (names.length > 0) {
    schema.log.info(
      `pandas' index (${names.join(', ')}) is left out. To read it, give --keep-index.`,
    );
  }
  return names;
}
