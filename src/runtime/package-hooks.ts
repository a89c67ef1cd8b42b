import type { ResolveHook } from 'node:module';

/**
 * Lends the running Freshet, and its RxJS, to a job that has not installed them, as when the
 * command comes from `npm link` or a global install.
 */
export const resolve: ResolveHook = async (specifier, context, next) => {
  try {
    return await next(specifier, context);
  } catch (error) {
    if (!/^(freshet|rxjs)(\/|$)/.test(specifier)) throw error;
    return next(specifier, { ...context, parentURL: import.meta.url });
  }
};
