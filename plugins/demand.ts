import type { FastifyRequest } from 'fastify';
import fp from 'fastify-plugin';
import { type AskedDemand, askedDemand, demandInSegment } from '#http/asked-demand.js';
import { appendHook, forEachRoute } from '#http/route-hooks.js';
import { SWITCH_IDS } from '#platform/config/switch-ids.js';
import { remembering } from '#platform/remembering.js';

declare module 'fastify' {
  interface FastifyRequest {
    /** What this request's token must satisfy. */
    demand: AskedDemand;
  }
}

/** Turns each route's stated access into the demand that the later plugins enforce. */
export default fp(
  async (app) => {
    const { settings } = app.service;
    app.decorateRequest('demand');

    // A deployment asks the same few questions over and over.
    const urlOf = ({ raw }: FastifyRequest): string => raw.url ?? '';
    const asked = {
      query: remembering(urlOf, ({ query }) =>
        askedDemand(settings, query as Record<string, string>),
      ),
      path: remembering(urlOf, ({ params }) =>
        demandInSegment(settings, (params as { ask: string }).ask),
      ),
    };

    forEachRoute(app, (route, level, access) => {
      const stated: AskedDemand = {
        scopes: 'scope' in access ? [access.scope] : [],
        killSwitches: ('killSwitches' in access ? (access.killSwitches ?? []) : []).map(
          (name) => SWITCH_IDS[name],
        ),
        standard: level.session === 'standard',
        secondFactor: 'secondFactor' in access && access.secondFactor,
      };
      const demandOf = level.demand === 'stated' ? () => stated : asked[level.demand];
      appendHook(route, 'onRequest', (request, _reply, done) => {
        request.demand = demandOf(request);
        done();
      });
    });
  },
  { name: 'demand' },
);
