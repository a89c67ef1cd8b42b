/**
 * The entry point `freshet/sql`. It loads DuckDB at once.
 * @module freshet/sql
 */
export { BaseAlg, type FitParams } from './algorithms/base-alg.js';
export type { Options, Param, Params, Values as ParamValues } from './algorithms/params.js';
export type { Served as LoadedModel } from './algorithms/served.js';
export { type AlgContext, SQLAlg, type SqlFunction } from './algorithms/sql-alg.js';
export { sql, type SqlOptions, type SqlResult, SQLSession } from './session.js';
