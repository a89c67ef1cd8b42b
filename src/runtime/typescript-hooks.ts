import type { ResolveHook } from 'node:module';

/**
 * Loads users' TypeScript as ES modules, whatever their `package.json` says. As CommonJS it would
 * get a second copy of Freshet, whose graph the running copy cannot read.
 */
export const resolve: ResolveHook = async (specifier, context, next) => {
  const resolved = await next(specifier, context);
  const isUsers = /\.tsx?(\?|$)/.test(resolved.url) && !resolved.url.includes('/node_modules/');
  return isUsers ? { ...resolved, format: 'module' } : resolved;
};
