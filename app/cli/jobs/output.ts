import type { MonoTypeOperatorFunction } from 'rxjs';
import { map, pipe } from '../../../src/runtime/rx.js';
import { writeTo } from '../../../operators/write-to.js';
import type { Batch } from '../../../src/batch/batch.js';
import { columnOf } from '../../../src/batch/column.js';
import type { ImageRow } from '../../../src/nnframes/image-steps.js';
import { sinkAt, type SinkOptions, type SourceOptions } from '../../addresses.js';

/** Writes scored rows. An image is written as its URL rather than its pixels. */
export function writeScores(
  out: string,
  flags: SinkOptions & SourceOptions,
): MonoTypeOperatorFunction<Batch> {
  const write = writeTo(sinkAt(out, flags));
  if (flags.format !== 'images') return write;
  const named = (batch: Batch): Batch =>
    batch.with('image', columnOf(batch.rows().map(({ image }) => (image as ImageRow).origin)));
  return pipe(map(named), write);
}
