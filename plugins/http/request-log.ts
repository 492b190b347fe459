// Logs one line for each request, and sends the request's id in the X-Request-Id header.

import type { FastifyReply, FastifyRequest } from 'fastify';
import fp from 'fastify-plugin';
import { appendHook, forEachRoute } from '#http/access/route-hooks.js';
import { RepeatedFailures } from '#http/errors/repeated-failures.js';
import { toApiError } from '#http/errors/responses.js';
import { ipOf, networkOf } from '#http/requests/ip-address.js';

/**
 * Logs the route's pattern instead of the URL, because a client may have put a secret in the URL.
 */
function logRequest(
  failures: RepeatedFailures,
  request: FastifyRequest,
  reply: FastifyReply,
  status: number,
  code: string | null,
): void {
  const route = request.routeOptions.url;
  if (status >= 400 && failures.suppress({ route, status, code, ip: networkOf(request) })) return;
  request.server.log.info(
    {
      reqId: request.id,
      method: request.method,
      route,
      status,
      code: code ?? undefined,
      oauthError: request.oauthError ?? undefined,
      ms: Math.round(reply.elapsedTime),
      ip: ipOf(request),
      userId: request.session?.userId,
      sessionId: request.session?.id,
      clientId: request.appClient?.id ?? request.session?.grant?.appId,
    },
    'request',
  );
}

export default fp(
  async (app) => {
    const failures = new RepeatedFailures((fields) => app.log.info(fields, 'repeated failures'));
    app.addHook('onClose', async () => failures.flush());

    forEachRoute(app, (route, { logs }) => {
      if (logs === 'failures') {
        // Checks and health probes are very frequent, so only their failures are logged.
        appendHook(route, 'onError', async (request, reply, error) => {
          const { status, code } = toApiError(error);
          reply.header('x-request-id', request.id);
          logRequest(failures, request, reply, status, code);
        });
        return;
      }
      appendHook(route, 'onRequest', async (request, reply) => {
        reply.header('x-request-id', request.id);
      });
      appendHook(route, 'onResponse', async (request, reply) => {
        logRequest(failures, request, reply, reply.statusCode, request.errorCode);
      });
    });
  },
  { name: 'request-log' },
);
