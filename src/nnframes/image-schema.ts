import type { ImageRow } from './image-steps.js';

/** One field of an image row. */
export interface Field {
  readonly name: keyof ImageRow;
  readonly type: 'string' | 'integer' | 'binary' | 'float[]';
  readonly nullable: boolean;
}

const fieldsWith = (data: Field['type']): readonly Field[] => [
  { name: 'origin', type: 'string', nullable: true },
  { name: 'height', type: 'integer', nullable: false },
  { name: 'width', type: 'integer', nullable: false },
  { name: 'nChannels', type: 'integer', nullable: false },
  { name: 'mode', type: 'integer', nullable: false },
  { name: 'data', type: data, nullable: false },
];

/** The fields of a cell of the `image` column. Readers give bytes, and `RowToImageFeature` takes either. */
export const NNImageSchema = {
  byteSchema: fieldsWith('binary'),
  floatSchema: fieldsWith('float[]'),
};

/** The name that BigDL's manual has for `NNImageSchema`. */
export const DLImageSchema = NNImageSchema;
