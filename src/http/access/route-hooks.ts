import type { FastifyInstance, FastifyReply, FastifyRequest, RouteOptions } from 'fastify';
import { type Access, type Level, LEVELS } from './levels.js';

/**
 * Calls `configure` for each route that is added later. A route without `config.access` makes
 * start-up fail.
 */
export function forEachRoute(
  app: FastifyInstance,
  configure: (route: RouteOptions, level: Level, access: Access) => void,
): void {
  app.addHook('onRoute', (route) => {
    const access = route.config?.access;
    if (!access) throw new Error(`${String(route.method)} ${route.url} must state config.access`);
    configure(route, LEVELS[access.level], access);
  });
}

type Stage = 'onRequest' | 'preValidation' | 'preHandler' | 'onSend' | 'onResponse' | 'onError';

/**
 * Adds a hook to one route, after its existing hooks. Routes therefore run only the hooks that they
 * need, in the order in which the plugins were registered.
 */
export function appendHook<Name extends Stage>(
  route: RouteOptions,
  stage: Name,
  hook: Exclude<RouteOptions[Name], unknown[] | undefined>,
): void {
  Object.assign(route, { [stage]: [route[stage] ?? [], hook].flat() });
}

type ErrorHandler = (
  error: unknown,
  request: FastifyRequest,
  reply: FastifyReply,
) => Promise<never>;

/** Adds a handler that rethrows or replaces a route's errors, after its existing handlers. */
export function appendErrorHandler(route: RouteOptions, handler: ErrorHandler): void {
  const earlier = route.errorHandler as ErrorHandler | undefined;
  const chained: ErrorHandler = (error, request, reply) =>
    (earlier?.(error, request, reply) ?? Promise.reject(error as Error)).catch((next: unknown) =>
      handler(next, request, reply),
    );
  Object.assign(route, { errorHandler: chained });
}
