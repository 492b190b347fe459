import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import fp from 'fastify-plugin';
import { levelOf } from '#http/access-levels.js';
import { refuseVisit } from '#http/browsers/refusals.js';
import { oauthErrorBody } from '#http/oauth-errors.js';
import { noSuchEndpoint, refuseOnSocket, sendRefusal, toRefusal } from '#http/refusals.js';
import { RepeatedFailures } from '#http/repeated-failures.js';
import { codeOf, type ErrorCode } from '#platform/errors.js';

declare module 'fastify' {
  interface FastifyRequest {
    /** The code that the request was refused with, for the log and the metrics. */
    errorCode: ErrorCode | null;
  }
}

export default fp(
  async (app) => {
    app.decorateRequest('errorCode', null);
    const faults = new RepeatedFailures((fields) => app.log.error(fields, 'repeated errors'));
    app.addHook('onClose', async () => faults.flush());

    app.setErrorHandler((error, request, reply) => {
      const refusal = toRefusal(error);
      request.errorCode = refusal.code;
      const { status } = refusal;
      const isFault = refusal !== error && status >= 500;
      if (
        isFault &&
        !faults.absorbs({ route: request.routeOptions.url, status, code: codeOf(error) })
      )
        app.log.error({ reqId: request.id, err: error }, 'request failed');
      if (request.credential === 'pass') return refuseVisit(reply, refusal);
      const isClient = levelOf(request.routeOptions.config)?.credentials === 'client';
      return sendRefusal(reply, refusal, isClient ? oauthErrorBody(refusal) : refusal.body());
    });
    app.setNotFoundHandler((_request, reply) => sendRefusal(reply, noSuchEndpoint()));

    // Node would answer these itself, with no body.
    app.server.on('checkExpectation', (request, response) =>
      app.server.emit('request', request, response),
    );
    app.server.on('connect', (_request: IncomingMessage, socket: Duplex) => {
      refuseOnSocket(
        socket.on('error', () => undefined),
        noSuchEndpoint(),
      );
    });
  },
  { name: 'errors' },
);
