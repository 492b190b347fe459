// Sets `request.session` from the request's token or cookie. It does not reject an invalid token,
// because the request must still be counted by the rate limit. scopes.ts rejects it later.

import type { FastifyRequest } from 'fastify';
import fp from 'fastify-plugin';
import type { SessionActor } from '#domain/actors/actor.js';
import type { CookieKind, CredentialKind } from '#domain/checks/credentials.js';
import type { CheckedSession, SharedState, CheckResult } from '#domain/checks/types.js';
import { isForStaff } from '#domain/permissions/authorize.js';
import type { Level } from '#http/access/levels.js';
import { appendHook, forEachRoute } from '#http/access/route-hooks.js';
import { sessionOf, tokenIn } from '#http/access/session.js';
import { isFromOwnPage, readCookies } from '#http/browsers/cookies.js';
import { chooseCookie } from '#http/browsers/duplicate-cookies.js';
import { queueCallerOf, ipOf } from '#http/requests/ip-address.js';

declare module 'fastify' {
  interface FastifyRequest {
    /** The kind of credential that was checked, whether or not it had a session. */
    credential: CredentialKind;
    /** The value of the cookie that `session` was looked up by. */
    cookieValue: string | null;
    /** True if `session` is null because the cookies belong to two users, or there are too many. */
    hasCookieConflict: boolean;
    /** Null if the request has no valid token or cookie. */
    session: CheckedSession | null;
    /** The kill switches, signing keys and clients, from the same check as `session`. */
    shared: SharedState;
    /** Set once the caller has been reverified. */
    verifiedPasswordVersion: number | null;
    /** The caller, in the form that domain functions take to authorise and audit a change. */
    readonly actor: SessionActor;
  }
}

/**
 * An Authorization header takes priority. A cookie is used only if the request opts in: with
 * `browser=true` for the SSO cookie, or with X-Requested-With for the account cookie. A
 * navigation can send neither header, so its route reads only the account cookie.
 */
function credentialOf(request: FastifyRequest, cookie: Level['cookie']): CredentialKind {
  if (cookie === 'navigation') return 'account';
  if (request.raw.headers.authorization) return 'token';
  if (cookie === 'sso') return request.requirements.browser ? 'sso' : 'token';
  return cookie === 'account' &&
    isFromOwnPage(request) &&
    readCookies(request, 'account').length > 0
    ? 'account'
    : 'token';
}

export default fp(
  async (app) => {
    const { identify, usage } = app;
    app
      .decorateRequest('credential', 'token')
      .decorateRequest('cookieValue', null)
      .decorateRequest('hasCookieConflict', false)
      .decorateRequest('session', null)
      .decorateRequest('shared')
      .decorateRequest('verifiedPasswordVersion', null);
    app.decorateRequest('actor', {
      getter(): SessionActor {
        const { id, userId } = sessionOf(this);
        const { requirements, verifiedPasswordVersion } = this;
        return {
          kind: 'session',
          userId,
          sessionId: id,
          ip: ipOf(this),
          asStaff: isForStaff(requirements),
          verifiedPasswordVersion,
        };
      },
    });

    function identifyByCookie(
      request: FastifyRequest,
      kind: CookieKind,
      mayLease: boolean,
    ): Promise<CheckResult> {
      const values = readCookies(request, kind);
      const check = (value: string | null): Promise<CheckResult> =>
        identify(value, () => queueCallerOf(request), mayLease, kind, request.requirements.accepts);
      if (values.length <= 1) return check((request.cookieValue = values[0] ?? null));
      return chooseCookie(values, request.requirements, check).then(
        ({ result, value, isConflict }) => {
          request.cookieValue = value;
          request.hasCookieConflict = isConflict;
          return result;
        },
      );
    }

    forEachRoute(app, (route, { credentials, cookie, mayLease }) => {
      if (credentials !== 'token') return;
      appendHook(route, 'onRequest', (request, _reply, done) => {
        const kind = (request.credential = credentialOf(request, cookie));
        const identified =
          kind === 'token'
            ? identify(
                tokenIn(request.raw.headers.authorization),
                () => queueCallerOf(request),
                mayLease,
                kind,
                request.requirements.accepts,
              )
            : identifyByCookie(request, kind, mayLease);
        identified.then(({ session, shared }) => {
          request.session = session;
          request.shared = shared;
          if (session) usage.recordUse(session);
          done();
        }, done);
      });
    });
  },
  { name: 'session', dependencies: ['requirements', 'checker'] },
);
