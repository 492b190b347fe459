// Sets `request.requirements`, which the later plugins enforce. The requirements come from the
// route's `config.access` or, for /api/verify, from the URL.

import type { FastifyRequest } from 'fastify';
import fp from 'fastify-plugin';
import {
  type CheckRequirements,
  requirementsFromQuery,
  requirementsFromPath,
} from '#http/access/query-requirements.js';
import { appendHook, forEachRoute } from '#http/access/route-hooks.js';
import { SWITCH_IDS } from '#platform/config/switch-ids.js';
import { memoize } from '#platform/memoize.js';

declare module 'fastify' {
  interface FastifyRequest {
    /** What this request's token must satisfy. */
    requirements: CheckRequirements;
  }
}

export default fp(
  async (app) => {
    const { settings } = app.service;
    app.decorateRequest('requirements');

    // A deployment uses the same few URLs repeatedly, so cache the parsed requirements.
    const urlOf = ({ raw }: FastifyRequest): string => raw.url ?? '';
    const fromUrl = {
      query: memoize(urlOf, ({ query }) =>
        requirementsFromQuery(settings, query as Record<string, string>),
      ),
      path: memoize(urlOf, ({ params }) =>
        requirementsFromPath(settings, (params as { ask: string }).ask),
      ),
    };

    forEachRoute(app, (route, level, access) => {
      const fromRoute: CheckRequirements = {
        scopes: 'scope' in access ? [access.scope] : [],
        killSwitches: ('killSwitches' in access ? (access.killSwitches ?? []) : []).map(
          (name) => SWITCH_IDS[name],
        ),
        loginSession: level.session === 'login',
        staff: 'staff' in access && access.staff,
        secondFactor: 'secondFactor' in access && access.secondFactor,
      };
      const requirementsOf =
        level.requirements === 'route' ? () => fromRoute : fromUrl[level.requirements];
      appendHook(route, 'onRequest', (request, _reply, done) => {
        request.requirements = requirementsOf(request);
        done();
      });
    });
  },
  { name: 'requirements' },
);
