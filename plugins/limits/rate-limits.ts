// Applies the rate limit that each route's access level names. Logins, registrations, password
// resets and device requests are counted by IP address in the database, so all instances share those
// counts. The general limit is counted in memory, by session or else by IP address. An app's server
// acts for many users from one IP address, so its requests are counted by grant.

import rateLimit, {
  type FastifyRateLimitStore,
  type RateLimitPluginOptions,
} from '@fastify/rate-limit';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import fp from 'fastify-plugin';
import { IpCounters } from '#domain/limits/ip-counters.js';
import { OAuthError } from '#domain/oauth/errors.js';
import { isForStaff, isActiveStaff } from '#domain/permissions/authorize.js';
import { appendErrorHandler, appendHook, forEachRoute } from '#http/access/route-hooks.js';
import { isFromOwnPage } from '#http/browsers/cookies.js';
import { asksForCookies } from '#http/browsers/logins.js';
import { applyRateLimit } from '#http/errors/rate-limit-headers.js';
import { toApiError } from '#http/errors/responses.js';
import { networkOf } from '#http/requests/ip-address.js';
import type { Rate } from '#platform/config/formats.js';
import type { Db } from '#platform/db/database.js';

declare module 'fastify' {
  interface FastifyInstance {
    /** Counts a request that has been shown to belong to this grant. Throws if it is over the limit. */
    countForGrant(reply: FastifyReply, grantId: string): Promise<void>;
    /** Counts a request that is about to fetch a client's metadata document, in the same way. */
    countDocumentFetch(reply: FastifyReply): Promise<void>;
  }
}

type RateLimiter = (request: FastifyRequest, reply: FastifyReply) => Promise<void>;

// How many callers an in-memory limit tracks. Beyond this, the least recent ones are dropped.
const LOCAL_COUNTERS = 50_000;

function sharedStore(db: Db, { max }: Rate): RateLimitPluginOptions['store'] {
  const counts = new IpCounters(db, max);
  return class implements FastifyRateLimitStore {
    incr(...[key, done, windowMs]: Parameters<FastifyRateLimitStore['incr']>): void {
      counts.add({ key, windowSeconds: windowMs / 1000 }).then(
        ({ count, resetsAt }) =>
          done(null, { current: count, ttl: resetsAt.getTime() - Date.now() }),
        (error: unknown) => done(error as Error),
      );
    }

    child(): this {
      return this;
    }
  };
}

/** The library has one store for each registration, so each limit gets its own Fastify context. */
async function createLimiter(
  app: FastifyInstance,
  rate: Rate | null,
  options: RateLimitPluginOptions,
): Promise<RateLimiter | null> {
  if (!rate) return null;
  let count!: ReturnType<FastifyInstance['createRateLimit']>;
  await app.register(async (scope) => {
    await scope.register(rateLimit, {
      global: false,
      max: rate.max,
      timeWindow: rate.windowSeconds * 1000,
      ...options,
    });
    count = scope.createRateLimit();
  });

  return async (request, reply) => {
    const usage = await count(request);
    // In this library, `isAllowed` means that the caller is exempt from the limit.
    if (!usage.isAllowed) applyRateLimit(reply, usage);
  };
}

export default fp(
  async (app) => {
    const { db, settings } = app.service;
    const byIpAddress = (name: string, rate = settings.loginRate): Promise<RateLimiter | null> =>
      createLimiter(app, rate, {
        store: rate ? sharedStore(db, rate) : undefined,
        keyGenerator: (request) => `${name}:${networkOf(request)}`,
      });
    const general = await createLimiter(app, settings.defaultRate, {
      cache: LOCAL_COUNTERS,
      keyGenerator: (request) => request.session?.id ?? networkOf(request),
      allowList: ({ session, requirements }) => isActiveStaff(session) && isForStaff(requirements),
    });
    // The OAuth routes each have their own count, so that nothing else that is sent from an office's
    // IP address can keep the people there from logging in to their apps.
    const grantIds = new WeakMap<FastifyRequest, string>();
    const perRoute = await createLimiter(app, settings.defaultRate, {
      cache: LOCAL_COUNTERS,
      keyGenerator: (request) =>
        `${grantIds.get(request) ?? request.session?.id ?? networkOf(request)} ${String(request.routeOptions.url)}`,
    });
    app.decorate('countForGrant', async (reply, grantId) => {
      grantIds.set(reply.request, grantId);
      await perRoute?.(reply.request, reply);
    });

    const documents = await byIpAddress('client-document', settings.oauthRate);
    app.decorate('countDocumentFetch', async (reply) => documents?.(reply.request, reply));

    /**
     * Counts a failure that has no grant by its IP address. An app that sent a secret from staff is
     * exempt, because each of its users who logs out leaves it with a refresh token that fails. So is
     * a device that polls no faster than it was told to.
     */
    async function countFailure(
      error: unknown,
      request: FastifyRequest,
      reply: FastifyReply,
    ): Promise<never> {
      const { appClient } = request;
      const isExempt =
        grantIds.has(request) ||
        (appClient !== null && appClient.secretHash !== null && !appClient.selfRegistered) ||
        (error instanceof OAuthError && error.oauthName === 'authorization_pending');
      if (!isExempt && toApiError(error).status < 500) await perRoute?.(request, reply);
      throw error;
    }

    const limiters = {
      authorization: perRoute,
      login: await byIpAddress('login'),
      registration: await byIpAddress('register'),
      recovery: await byIpAddress('reset'),
      device: await byIpAddress('device', settings.oauthRate),
      'client-registration': await byIpAddress('client', settings.oauthRate),
      general,
      none: null,
    };

    // These replace the limits above for requests from sessiond's own pages. wrong-passwords.ts
    // limits their logins further.
    const browserLimiters: Partial<typeof limiters> = {
      // Separate from the general limit. Otherwise, a script that keeps retrying a revoked token
      // would block logins for everyone who shares its IP address.
      login: await createLimiter(app, settings.defaultRate, {
        cache: LOCAL_COUNTERS,
        keyGenerator: networkOf,
      }),
      registration: await byIpAddress('browser-register', settings.browserRate),
    };

    forEachRoute(app, (route, { rateLimit: name, credentials }) => {
      if (name === 'app') {
        // An invalid access token always gets its 401, as in a check, so that the app discards it.
        if (credentials === 'app') appendErrorHandler(route, countFailure);
        return;
      }
      const [limiter, browserLimiter] = [limiters[name], browserLimiters[name]];
      if (browserLimiter === undefined) {
        if (limiter) appendHook(route, 'onRequest', limiter);
        return;
      }
      appendHook(route, 'onRequest', async (request, reply) =>
        (isFromOwnPage(request) ? browserLimiter : limiter)?.(request, reply),
      );
      // A script could send X-Requested-With to get the looser browser limit. So once the body is
      // parsed, the normal limit also applies, unless the request asks for cookies.
      appendHook(route, 'preValidation', async (request, reply) => {
        if (isFromOwnPage(request) && !asksForCookies(request)) await limiter?.(request, reply);
      });
    });
  },
  { name: 'rate-limits', dependencies: ['session'] },
);
