import { type Answer, type Decided, toAnswer } from './answers.js';
import { checkBrowserRequest, type Redirect, type Visit } from './browser-requests.js';
import { GuardChecker } from './checker.js';
import {
  type Check,
  createFastifyPlugin,
  createMiddleware,
  type FastifyPlugin,
  type Middleware,
} from './frameworks.js';
import { type Credentials, instancesFor, urlsIn } from './protocol.js';
import { type Demand, fixedQueryOf, type Question, queryOf } from './questions.js';
import { createReporter } from './reports.js';
import { createResource, type ProtectedResource, type ResourceOptions } from './resources.js';
import { type Watch, Watches } from './watches.js';

export type { Answer, ErrorBody, Pass, Refusal, Verification } from './answers.js';
export type { Demand } from './questions.js';
export type { Redirect, Visit } from './browser-requests.js';
export type {
  ProtectedResource,
  ResourceMetadata,
  ResourceOptions,
  ResourceRequirements,
} from './resources.js';
export { type Watch, WatchEnded } from './watches.js';

export interface GuardOptions extends Credentials {
  /**
   * With `false`, nothing is cached: every check waits for a call to sessiond, and concurrent
   * checks share one call. The default is `true`.
   */
  lease?: boolean;
  /** How many results to cache, one for each token and set of requirements. 20,000 by default. */
  cacheSize?: number;
  /** Called when a call to sessiond fails, with the cause. The default logs to `console.error`. */
  onError?: (error: Error) => unknown;
}

/** Checks sessiond tokens and cookies inside your backend, and caches the results. */
export interface Guard {
  /**
   * Checks the token in an Authorization header. Resolves to the status and body that sessiond's
   * /api/verify would return, and never rejects.
   */
  verify: (authorization: string | null | undefined, requirements?: Demand) => Promise<Answer>;
  /**
   * Checks a browser's request by its SSO cookie, or by its token if it has an Authorization
   * header. Resolves to what /api/verify?browser=true would return, which may be a redirect to the
   * login page.
   */
  verifyBrowser: (request: Visit, requirements?: Demand) => Promise<Answer | Redirect>;
  /**
   * Returns a signal that aborts when the token is no longer accepted, with a `WatchEnded` as its
   * reason. Use it to close a stream or a WebSocket.
   */
  watch: (authorization: string | null | undefined, requirements?: Demand) => Watch;
  /** Like `watch`, for a request that `verifyBrowser` accepts. */
  watchBrowser: (request: Visit, requirements?: Demand) => Watch;
  /**
   * Returns a Fastify plugin that protects every route in the context that registers it, and sets
   * `request.auth`.
   */
  fastify: (requirements?: Demand) => FastifyPlugin;
  /**
   * Returns middleware for Express, Connect or a plain Node server. If the token is accepted, it
   * sets `request.auth` and calls `next`. Otherwise, it sends the error response.
   */
  middleware: (requirements?: Demand) => Middleware;
  /** Like `fastify`, but checks each request as `verifyBrowser` does, so the SSO cookie works too. */
  browserFastify: (requirements?: Demand) => FastifyPlugin;
  /** Like `middleware`, but checks each request as `verifyBrowser` does. */
  browserMiddleware: (requirements?: Demand) => Middleware;
  /**
   * Describes your API as an OAuth protected resource (RFC 9728), such as an MCP server. Throws a
   * `TypeError` if an option is invalid.
   */
  resource: (options: ResourceOptions) => ProtectedResource;
  /** Aborts every watch. After this, every check returns 503. */
  close: () => void;
}

/** Creates a guard. Use one for each process. Throws a `TypeError` if an option is invalid. */
export function createGuard(options: GuardOptions): Guard {
  const { lease = true, cacheSize = 20_000, onError } = options;
  // The string "false" from an environment variable would otherwise count as true.
  if (typeof lease !== 'boolean') throw new TypeError('lease must be true or false.');
  if (!Number.isInteger(cacheSize) || cacheSize < 1)
    throw new TypeError('cacheSize must be a whole number, 1 or more.');

  const onFailure = createReporter(onError);
  const checker = new GuardChecker(instancesFor(options), { lease, cacheSize, onFailure });
  const watches = new Watches(checker);
  const questionOf = (authorization: unknown, requirements: unknown): Question => ({
    authorization: checker.headerFor(authorization),
    query: queryOf(requirements),
  });
  function tokenCheckFor(requirements: unknown): Check {
    const query = fixedQueryOf(requirements);
    return ({ headers }, callerOf) =>
      checker.ask({ authorization: checker.headerFor(headers.authorization), query }, callerOf);
  }
  function browserCheckFor(requirements: unknown): Check {
    const query = fixedQueryOf(requirements);
    return (request, callerOf) => checkBrowserRequest(checker, request, query, callerOf);
  }
  const answerOf = ({ decision }: Decided): Answer => toAnswer(decision);
  return {
    verify: (authorization, requirements) =>
      checker.ask(questionOf(authorization, requirements)).then(answerOf),
    verifyBrowser: (request, requirements) =>
      checkBrowserRequest(checker, request, queryOf(requirements)).then(answerOf),
    watch: (authorization, requirements) => watches.add(questionOf(authorization, requirements)),
    watchBrowser(request, requirements) {
      const query = queryOf(requirements);
      return watches.addRequest(() => checkBrowserRequest(checker, request, query));
    },
    fastify: (requirements) => createFastifyPlugin(tokenCheckFor(requirements)),
    middleware: (requirements) => createMiddleware(tokenCheckFor(requirements)),
    browserFastify: (requirements) => createFastifyPlugin(browserCheckFor(requirements)),
    browserMiddleware: (requirements) => createMiddleware(browserCheckFor(requirements)),
    resource: (resourceOptions) =>
      createResource(checker, watches, urlsIn(options), resourceOptions),
    close() {
      watches.close();
      checker.close();
    },
  };
}
