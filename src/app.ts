// Builds the Fastify app from the plugins and the routes. server.ts makes it listen.

import { METHODS } from 'node:http';
import { fileURLToPath } from 'node:url';
import autoload from '@fastify/autoload';
import fastify, { type FastifyInstance, LogController } from 'fastify';
import { waitOutLeases } from '#domain/checks/lease.js';
import { createRequestQueues } from '#domain/limits/queues.js';
import { nextRequestId, serializeError } from '#http/errors/logging.js';
import {
  handleParserError,
  MAX_HEADER_BYTES,
  REQUEST_TIMEOUT_SECONDS,
  sendError,
  toApiError,
} from '#http/errors/responses.js';
import { MAX_BODY_BYTES } from '#http/requests/bodies.js';
import { rewriteUrl } from '#http/requests/paths.js';
import type { Settings } from '#platform/config/settings.js';
import type { Service } from '#platform/service.js';
import accessTokens from '../plugins/auth/access-tokens.js';
import appClients from '../plugins/auth/app-clients.js';
import checker from '../plugins/auth/checker.js';
import cookies from '../plugins/auth/cookies.js';
import guardClients from '../plugins/auth/guard-clients.js';
import introspectionClients from '../plugins/auth/introspection-clients.js';
import leaseWait from '../plugins/auth/lease-wait.js';
import oauthKeys from '../plugins/auth/oauth-keys.js';
import requirements from '../plugins/auth/requirements.js';
import reverification from '../plugins/auth/reverification.js';
import browserHeaders from '../plugins/http/browser-headers.js';
import draining from '../plugins/http/draining.js';
import errors from '../plugins/http/errors.js';
import input from '../plugins/http/input.js';
import metrics from '../plugins/http/metrics.js';
import openapi from '../plugins/http/openapi.js';
import pages from '../plugins/http/pages.js';
import referencePage from '../plugins/http/reference-page.js';
import requestLog from '../plugins/http/request-log.js';
import events from '../plugins/jobs/events.js';
import failover from '../plugins/jobs/failover.js';
import housekeeping from '../plugins/jobs/housekeeping.js';
import mail from '../plugins/jobs/mail.js';
import searchIndexes from '../plugins/jobs/search-indexes.js';
import killSwitches from '../plugins/kill-switches.js';
import clientDocuments from '../plugins/limits/client-documents.js';
import loadShedding from '../plugins/limits/load-shedding.js';
import pipelining from '../plugins/limits/pipelining.js';
import rateLimits from '../plugins/limits/rate-limits.js';
import wrongPasswords from '../plugins/limits/wrong-passwords.js';
import scopes from '../plugins/scopes.js';
import session from '../plugins/session.js';

declare module 'fastify' {
  interface FastifyInstance {
    service: Service;
  }
}

/**
 * Plugins for the whole server: connections, errors, background jobs and shared objects such as the
 * checker. They are registered on the root instance before any route, so their hooks run first and
 * cover every request, including the pages, /docs and unknown URLs. A plugin must come after the
 * plugins in its `dependencies`.
 */
const SERVER_PLUGINS = [
  pipelining,
  errors,
  checker,
  oauthKeys,
  failover,
  mail,
  events,
  metrics,
  openapi,
  housekeeping,
  searchIndexes,
  draining,
];

/**
 * Plugins that enforce each route's `config.access` (see http/access/levels.ts). They add hooks to
 * the routes in routes/, and do not apply to the pages or /docs, which have no access level.
 *
 * Within each stage of Fastify's request lifecycle, the hooks run in this order, and the first one
 * that rejects a request decides its response. So:
 * - `requestLog` is first, so that a rejected request also gets its X-Request-Id.
 * - `requirements`, `session` and `appClients` come next, because the later plugins read what they set.
 * - The rate limits come before `killSwitches` and `scopes`, so that invalid tokens are counted.
 * - `killSwitches` comes before `scopes`, so a disabled feature returns 503 rather than 401 or 403.
 *   http/access/guard-answers.ts must apply these two in the same order.
 * - `loadShedding` comes after `rateLimits` and `wrongPasswords`, so that a request over its limit
 *   takes no slot, and before `leaseWait`, so that the slot is free during the wait.
 */
const REQUEST_PLUGINS = [
  requestLog,
  requirements,
  session,
  appClients,
  cookies,
  rateLimits,
  wrongPasswords,
  killSwitches,
  scopes,
  introspectionClients,
  guardClients,
  accessTokens,
  loadShedding,
  clientDocuments,
  input,
  reverification,
  leaseWait,
];

function createServer({ logLevel, trustedProxies }: Settings): FastifyInstance {
  const app = fastify({
    logger: { level: logLevel, serializers: { err: serializeError } },
    logController: new LogController({ disableRequestLogging: true }),
    // Creating a child logger for each request would cost more than a check's session lookup.
    childLoggerFactory: (logger) => logger,
    genReqId: nextRequestId,
    trustProxy: trustedProxies.length > 0 && trustedProxies,
    // Let a very long id reach its route, so that it gets the same response as any malformed id.
    routerOptions: { ignoreTrailingSlash: true, maxParamLength: MAX_HEADER_BYTES },
    rewriteUrl: ({ url = '/' }) => rewriteUrl(url),
    bodyLimit: MAX_BODY_BYTES,
    requestTimeout: REQUEST_TIMEOUT_SECONDS * 1000,
    // Disconnects a client that stops reading its response.
    connectionTimeout: 60_000,
    http: {
      maxHeaderSize: MAX_HEADER_BYTES,
      headersTimeout: REQUEST_TIMEOUT_SECONDS * 1000,
      connectionsCheckingInterval: 1000,
      // sessiond does not use the Host header, and Node's error for a missing one is not JSON.
      requireHostHeader: false,
    },
    return503OnClosing: false,
    clientErrorHandler: handleParserError,
    frameworkErrors: (error, _request, reply) => void sendError(reply, toApiError(error)),
  });
  // /api/verify accepts every method, because a proxy may forward its caller's method. QUERY is
  // redefined because Fastify's own definition requires a body.
  for (const method of METHODS) {
    if (method === 'QUERY' || !app.supportedMethods.includes(method))
      app.addHttpMethod(method, { overrideExisting: true });
  }
  return app;
}

async function addRoutes(scope: FastifyInstance): Promise<void> {
  await scope.register(browserHeaders);
  // These routes have no `config.access`, so they must be added before REQUEST_PLUGINS, which would
  // throw on them.
  await scope.register(referencePage);
  await scope.register(pages);
  for (const plugin of REQUEST_PLUGINS) await scope.register(plugin);
  await scope.register(autoload, {
    dir: fileURLToPath(new URL('../routes', import.meta.url)),
    routeParams: true,
    // A folder named `shared` holds handlers that other route files register under several URLs.
    ignorePattern: /^shared$/,
    forceESM: true,
  });
}

/** Builds the app, which is not yet listening. Closing the app does not close `service`. */
export function buildApp(service: Service): FastifyInstance {
  const app = createServer(service.settings)
    .decorate('service', service)
    .decorate('requestQueues', createRequestQueues())
    .decorate('waitOutLeases', waitOutLeases);
  for (const plugin of SERVER_PLUGINS) void app.register(plugin);
  void app.register(addRoutes);
  return app;
}
