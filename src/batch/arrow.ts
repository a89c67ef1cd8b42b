export { columnsFromArrow } from './arrow/from-arrow.js';
export { columnsToArrow } from './arrow/to-arrow.js';
