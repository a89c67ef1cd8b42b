// The numbers that the scanner shares with its caller. Both compilers read this file.

/** What a column holds. A `NO_VALUE` column has no type yet, so only missing cells fit it. */
export const NO_VALUE = 0;
export const NUMBER = 1;
export const BOOLEAN = 2;
export const TIME = 3;
export const TEXT = 4;

/** What became of a record. An `IRREGULAR` one is left to the general decoder. */
export const IRREGULAR = 0;
export const SCANNED = 1;
/** Scanned, and a row of CSV that a sink would write with the same bytes. */
export const PLAIN = 2;

/** The bytes of a `Field`. */
export const FIELD_BYTES = 28;

/** In place of a delimiter. */
export const JSON_SYNTAX = -1;
