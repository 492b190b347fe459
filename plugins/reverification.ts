import { type TObject, Type } from '@sinclair/typebox';
import type { FastifyRequest, preHandlerAsyncHookHandler } from 'fastify';
import fp from 'fastify-plugin';
import { includesStaff } from '#domain/accounts/users.js';
import { reverifyByFactor, reverifyByPassword } from '#domain/login/reverification.js';
import type { Reverify } from '#http/access-levels.js';
import { absentProof, type ProofBody, rawBodyOf, requireFields } from '#http/proof.js';
import { appendHook, forEachRoute } from '#http/route-hooks.js';
import { Proof } from '#http/schemas.js';
import { sessionOf } from '#http/session.js';
import { userIdsIn } from '#http/user-ids.js';

/** The users that a staff route is about to change. */
function targetsOf(request: FastifyRequest): string[] {
  const { uid } = request.params as { uid?: string };
  const { ids } = rawBodyOf(request);
  if (uid !== undefined) return [uid];
  return Array.isArray(ids) && !request.validationError ? userIdsIn(ids) : [];
}

/** The method and path, however the client spelled the URL. */
const purposeOf = ({ method, routeOptions, params }: FastifyRequest): string =>
  `${method} ${String(routeOptions.url)} ${JSON.stringify(params)}`;

export default fp(
  async (app) => {
    const { service } = app;
    const mustProve = new WeakSet<FastifyRequest>();

    const requireProof =
      (who: Reverify): preHandlerAsyncHookHandler =>
      async (request) => {
        const applies =
          who === 'always' ||
          sessionOf(request).permissionFlags === null ||
          (who === 'always-for-staff' && (await includesStaff(service, targetsOf(request))));
        requireFields(request, applies ? absentProof(request, ['password']) : []);
        if (applies) mustProve.add(request);
      };

    const checkProof: preHandlerAsyncHookHandler = async (request) => {
      if (!mustProve.has(request)) return;
      const { password = '', '2fa': answer } = request.body as ProofBody;
      request.provenVersion = answer
        ? await reverifyByFactor(service, request.caller, purposeOf(request), answer)
        : await reverifyByPassword(service, request.caller, purposeOf(request), password);
    };

    forEachRoute(app, (route, _level, access) => {
      if (!('reverify' in access) || !access.reverify) return;
      const fields = (route.schema?.body as TObject | undefined)?.properties;
      route.schema = { ...route.schema, body: Type.Object({ ...fields, ...Proof.properties }) };
      route.attachValidation = true;

      // The route's own checks of its input go between, so a bad request never spends a code.
      route.preHandler = [requireProof(access.reverify), route.preHandler ?? []].flat();
      appendHook(route, 'preHandler', checkProof);
    });
  },
  { name: 'reverification', dependencies: ['session'] },
);
