// The authorization endpoint. See docs/reference/openid-connect.md.

import type { FastifyPluginAsync, FastifyReply, FastifyRequest } from 'fastify';
import {
  type Outcome,
  resumeAuthorization,
  startAuthorization,
  type Visitor,
} from '#domain/oauth/authorization.js';
import type { Access } from '#http/access/levels.js';
import {
  browserActorOf,
  navigationOptions,
  redirectPostToGet,
  sendToApp,
} from '#http/browsers/navigations.js';
import { queryOf } from '#http/requests/oauth-parameters.js';

const access: Access = { level: 'navigation', killSwitches: ['ACCOUNT_LOGIN'] };

const visitorOf = (request: FastifyRequest): Visitor => ({
  actor: browserActorOf(request),
  killSwitch: request.killSwitch,
});

const send = (reply: FastifyReply, outcome: Outcome): FastifyReply =>
  'pageUrl' in outcome ? reply.redirect(outcome.pageUrl) : sendToApp(reply, outcome);

const routes: FastifyPluginAsync = async (app) => {
  const { service } = app;

  app.get('/authorize', navigationOptions(access), async (request, reply) => {
    const [visitor, query] = [visitorOf(request), queryOf(request)];
    await app.loadClientDocument(reply, query.required('client_id'));
    return send(reply, await startAuthorization(service, request.shared, visitor, query));
  });

  redirectPostToGet(app, '/authorize', access);

  // The login and /authorize pages come back here.
  app.get<{ Querystring: { request?: unknown } }>(
    '/authorize/resume',
    navigationOptions(access),
    async (request, reply) => {
      const encoded = String(request.query.request);
      return send(reply, await resumeAuthorization(service, visitorOf(request), encoded));
    },
  );
};

export default routes;
