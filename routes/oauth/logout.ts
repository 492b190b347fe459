// The endpoint to which an app sends a browser to log out. See docs/reference/openid-connect.md.

import type { FastifyPluginAsync } from 'fastify';
import { isHintFor, readLogoutRequest } from '#domain/oauth/logout.js';
import { revokeSessions } from '#domain/sessions/revoking.js';
import type { Access } from '#http/access/levels.js';
import { clearCookies, readCookies } from '#http/browsers/cookies.js';
import {
  browserActorOf,
  navigationOptions,
  redirectPostToGet,
  withQuery,
} from '#http/browsers/navigations.js';
import { queryOf } from '#http/requests/oauth-parameters.js';

const access: Access = { level: 'navigation', killSwitches: ['ACCOUNT_MODIFY'] };

const routes: FastifyPluginAsync = async (app) => {
  const { service } = app;
  const { publicUrl } = service.settings;
  const page = `${publicUrl}/logout`;

  app.get('/logout', navigationOptions(access), async (request, reply) => {
    const { session, shared, killSwitch, hasCookieConflict } = request;
    const parameters = queryOf(request);
    const logout = await readLogoutRequest(service, shared, parameters);
    if ('problem' in logout) {
      const { problem, redirectUri: uri } = logout;
      return reply.redirect(withQuery(page, { problem, ...(uri && { uri }) }));
    }

    const { hint, redirectUri, state } = logout;
    const stateField: Record<string, string> = state ? { state } : {};
    const actor = browserActorOf(request);
    // This waits even if the browser is logged out, which another request may just have done.
    request.needsLeaseWait = true;
    if (actor && hint && killSwitch === null && isHintFor(hint, actor)) {
      await revokeSessions(service, actor, actor.userId, [actor.sessionId]);
      clearCookies(reply);
    } else if (redirectUri && (session || hasCookieConflict)) {
      // The page asks first. If the user logs out, it sends the browser back here.
      const again = withQuery(`${publicUrl}/oauth/logout`, {
        id_token_hint: parameters.required('id_token_hint'),
        post_logout_redirect_uri: redirectUri,
        ...stateField,
      });
      return reply.redirect(withQuery(page, { return: again }));
    } else if (redirectUri && readCookies(request, 'sso').length > 0) {
      // The account cookie is gone, but the SSO cookie may still work in protected apps.
      clearCookies(reply);
    }
    return reply.redirect(redirectUri ? withQuery(redirectUri, stateField) : page);
  });

  redirectPostToGet(app, '/logout', access);
};

export default routes;
