// Shared by the OAuth routes that a browser navigates to: /oauth/authorize and /oauth/logout.

import { createHash } from 'node:crypto';
import { stringify } from 'node:querystring';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { SessionActor } from '#domain/actors/actor.js';
import type { AppResponse } from '#domain/oauth/authorization.js';
import { invalidRequest } from '#domain/oauth/errors.js';
import { forbidden } from '#platform/errors.js';
import { escapeHtml } from '#platform/text.js';
import type { Access } from '../access/levels.js';
import { rawFormOf } from '../requests/oauth-parameters.js';
import { link, sendPage } from './error-page.js';

const MAX_URL_LENGTH = 16_384;

const SUBMIT_SCRIPT = 'document.forms[0].submit()';
const SUBMIT_SCRIPT_HASH = createHash('sha256').update(SUBMIT_SCRIPT).digest('base64');

/** Null unless the request has the account cookie of a user who is not banned. */
export function browserActorOf(request: FastifyRequest): SessionActor | null {
  const { credential, session } = request;
  return credential === 'account' && session && !session.isBanned ? request.actor : null;
}

/** A grant needs a browser's login, so a token cannot approve one. */
export function requireBrowserActor(request: FastifyRequest): SessionActor {
  const actor = browserActorOf(request);
  if (!actor) throw forbidden('This needs the account cookie, not a token.');
  return actor;
}

/** HEAD is left out, because these routes issue codes and end sessions. */
export const navigationOptions = (access: Access) =>
  ({ config: { access }, schema: { hide: true }, exposeHeadRoute: false }) as const;

/** A cross-site POST has no SameSite=Lax cookie, so redirect it to the same request as a GET. */
export function redirectPostToGet(app: FastifyInstance, url: string, access: Access): void {
  app.post(url, navigationOptions(access), async (request, reply) => {
    const query = stringify(rawFormOf(request));
    if (query.length > MAX_URL_LENGTH) throw invalidRequest('The request is too long.');
    return reply.redirect(`${app.service.settings.publicUrl}${app.prefix}${url}?${query}`, 303);
  });
}

/** Keeps the registered URI exactly as it is, which parsing it as a URL would not. */
export function withQuery(uri: string, fields: Record<string, string>): string {
  const query = stringify(fields);
  return query ? `${uri}${uri.includes('?') ? '&' : '?'}${query}` : uri;
}

/** OAuth 2.0 Form Post Response Mode: a page that submits itself to the app. */
function sendFormPost(reply: FastifyReply, { target, fields }: AppResponse): FastifyReply {
  const inputs = Object.entries(fields).map(
    ([name, value]) => `<input type="hidden" name="${name}" value="${escapeHtml(value)}">`,
  );
  // There is no `form-action`, because browsers also apply it to the app's own redirects. The app
  // may frame the page, to log in again silently.
  const policy = [
    "default-src 'none'",
    `script-src 'sha256-${SUBMIT_SCRIPT_HASH}'`,
    "base-uri 'none'",
    `frame-ancestors ${new URL(target.redirectUri).origin}`,
  ];
  reply.raw.removeHeader('x-frame-options');
  return reply
    .headers({ 'content-security-policy': policy.join('; '), 'referrer-policy': 'strict-origin' })
    .type('text/html; charset=utf-8').send(`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>Returning to the app</title>
<form method="post" action="${escapeHtml(target.redirectUri)}">
${inputs.join('\n')}
<noscript><button>Continue</button></noscript>
</form>
<script>${SUBMIT_SCRIPT}</script>
</html>
`);
}

function sendErrorWithLink(reply: FastifyReply, { target, fields }: AppResponse): FastifyReply {
  const { host } = new URL(target.redirectUri);
  const back = link(withQuery(target.redirectUri, fields), `Continue to ${host}`);
  return sendPage(reply.code(400), {
    title: 'This login request cannot be completed',
    text: fields.error_description ?? '',
    more: `<p>The app is unverified. Continue only if you have just come from it.</p><nav>${back}</nav>`,
  });
}

export function sendToApp(reply: FastifyReply, response: AppResponse): FastifyReply {
  const { target, fields } = response;
  reply.request.oauthError = fields.error ?? null;
  if (response.needsClick) return sendErrorWithLink(reply, response);
  return target.usesFormPost
    ? sendFormPost(reply, response)
    : reply.redirect(withQuery(target.redirectUri, fields));
}
