// For a route with `access.reverify`, adds `password` and `2fa` to the body's schema, and verifies
// the caller's password or second factor before the handler runs. A user who has no password sends
// neither at first, and gets a challenge.

import { type TObject, Type } from '@sinclair/typebox';
import type { FastifyRequest } from 'fastify';
import fp from 'fastify-plugin';
import { includesStaff } from '#domain/accounts/users.js';
import { buttonOf } from '#domain/federation/providers/directory.js';
import { providersThatReverify } from '#domain/federation/reverification.js';
import { challengeWithoutPassword } from '#domain/login/passwordless-reverification.js';
import { findOpenWindow } from '#domain/login/reverification-window.js';
import { reverifyByFactor, reverifyByPassword } from '#domain/login/reverification.js';
import { canUsePassword, readLoginMethods } from '#domain/login-methods/login-methods.js';
import { sessionKindOf } from '#domain/permissions/session-kind.js';
import type { Reverify } from '#http/access/levels.js';
import { appendHook, forEachRoute } from '#http/access/route-hooks.js';
import { sessionOf } from '#http/access/session.js';
import {
  missingCredentials,
  type CredentialsBody,
  rawBodyOf,
  requireFields,
} from '#http/requests/required-fields.js';
import { userIdsIn } from '#http/requests/user-ids.js';
import { CredentialFields } from '#http/schemas/second-factors.js';
import { ApiError, isApiError } from '#platform/errors.js';

type Hook = (request: FastifyRequest) => Promise<void>;

/** The users that a staff route is about to change. */
function targetsOf(request: FastifyRequest): string[] {
  const { uid } = request.params as { uid?: string };
  const { ids } = rawBodyOf(request);
  if (uid !== undefined) return [uid];
  return Array.isArray(ids) && !request.validationError ? userIdsIn(ids) : [];
}

/** Identifies the action that a challenge is for, regardless of how the URL was written. */
const purposeOf = ({ method, routeOptions, params }: FastifyRequest): string =>
  `${method} ${String(routeOptions.url)} ${JSON.stringify(params)}`;

/** These hooks read only the caller's own account. If that has just been deleted, so has the session. */
const forOwnAccount =
  (hook: Hook): Hook =>
  (request) =>
    hook(request).catch((error: unknown) => {
      throw isApiError(error, 'INVALID_USER_ERROR') ? new ApiError('INVALID_SESSION_ERROR') : error;
    });

export default fp(
  async (app) => {
    const { service } = app;
    const needsReverification = new WeakSet<FastifyRequest>();

    /** A window covers only what a browser does as staff, and never its user's own account. */
    async function useWindow(request: FastifyRequest): Promise<boolean> {
      const { actor, credential } = request;
      const { password, '2fa': answer } = rawBodyOf(request);
      // Credentials that were sent are always checked, so a wrong password never appears to work.
      const isCovered =
        credential === 'account' &&
        actor.asStaff &&
        !targetsOf(request).includes(actor.userId) &&
        (password ?? answer) === undefined;
      const window = isCovered && (await findOpenWindow(service, actor));
      if (window) request.verifiedPasswordVersion = window.passwordVersion;
      return Boolean(window);
    }

    async function absentCredentials(request: FastifyRequest): Promise<string[]> {
      const absent = missingCredentials(request, ['password']);
      const isExcused =
        absent.includes('password') &&
        !canUsePassword(await readLoginMethods(service.db, request.actor.userId));
      return isExcused ? [] : absent;
    }

    async function challengeFor(request: FastifyRequest): Promise<Error> {
      const { actor, credential } = request;
      // Otherwise a leaked token could guess codes, with no password in its way.
      if (sessionKindOf(sessionOf(request)) !== 'login') {
        return new ApiError('REVERIFICATION_UNAVAILABLE_ERROR', {
          detail: 'A user with no password can reverify only in a login session.',
        });
      }
      // Only a browser can be sent to a provider.
      const providers =
        credential === 'account' ? await providersThatReverify(service.db, actor.userId) : [];
      return challengeWithoutPassword(service, actor, purposeOf(request), providers.map(buttonOf));
    }

    const requireCredentials =
      (who: Reverify): Hook =>
      async (request) => {
        const applies =
          who === 'always' ||
          who === 'each-request' ||
          sessionKindOf(sessionOf(request)) === 'login' ||
          (who === 'always-for-staff' && (await includesStaff(service, targetsOf(request))));
        const needsCredentials = applies && (who === 'each-request' || !(await useWindow(request)));
        requireFields(request, needsCredentials ? await absentCredentials(request) : []);
        if (needsCredentials) needsReverification.add(request);
      };

    const verifyCredentials: Hook = async (request) => {
      if (!needsReverification.has(request)) return;
      const { password = '', '2fa': answer } = request.body as CredentialsBody;
      if (!answer && !password) throw await challengeFor(request);
      request.verifiedPasswordVersion = answer
        ? await reverifyByFactor(service, request.actor, purposeOf(request), answer)
        : await reverifyByPassword(service, request.actor, purposeOf(request), password);
    };

    forEachRoute(app, (route, _level, access) => {
      if (!('reverify' in access) || !access.reverify) return;
      const fields = (route.schema?.body as TObject | undefined)?.properties;
      route.schema = {
        ...route.schema,
        body: Type.Object({ ...fields, ...CredentialFields.properties }),
      };
      route.attachValidation = true;

      // The route's own preHandler runs between these two hooks, so that a request with invalid
      // input does not use up a one-time code.
      route.preHandler = [
        forOwnAccount(requireCredentials(access.reverify)),
        route.preHandler ?? [],
      ].flat();
      appendHook(route, 'preHandler', forOwnAccount(verifyCredentials));
    });
  },
  { name: 'reverification', dependencies: ['session'] },
);
