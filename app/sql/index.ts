// The entry point `freshet/sql`. It loads DuckDB at once.
export { BaseAlg, type FitParams } from './algorithms/base-alg.js';
export type { Options, Params } from './algorithms/params.js';
export { type AlgContext, SQLAlg, type SqlFunction } from './algorithms/sql-alg.js';
export { sql, type SqlOptions, type SqlResult, SQLSession } from './session.js';
