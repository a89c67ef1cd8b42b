/** The longest record: a line, a quoted CSV row or an element of a JSON array. */
export const MAX_RECORD_BYTES = 16 * 2 ** 20;

/** The most that a compressed Kafka batch, one Arrow value in it, or a workbook may unpack to. */
export const MAX_UNPACKED_BYTES = 256 * 2 ** 20;

/** The most cells in the rectangles around the values of a workbook's sheets. */
export const MAX_WORKBOOK_CELLS = 30_000_000;

/** The most lines in one CSV row. Past it, an open quote is taken to be a stray one. */
export const MAX_ROW_LINES = 1000;

export const MAX_NESTING = 128;

/** The most columns in a stream, over all its records and files. */
export const MAX_COLUMNS = 10_000;

/** Column types come from this many leading records, or as many as start within these bytes. */
export const SAMPLE = { records: 1000, bytes: 4 * 2 ** 20 } as const;

/** A chunk ends with the record that reaches either bound. */
export const CHUNK = { records: 8192, bytes: 2 ** 20 } as const;

/** Columns are dense, so short records with many different keys need a bound of their own. */
export const MAX_BATCH_CELLS = 2 ** 21;
