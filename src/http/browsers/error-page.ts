import { createHash } from 'node:crypto';
import type { FastifyReply } from 'fastify';
import type { Settings } from '#platform/config/settings.js';
import type { ApiError } from '#platform/errors.js';
import { escapeHtml } from '#platform/text.js';
import { errorHeaders } from '../errors/responses.js';

// The style is inline, because a proxy serves this page on the app's origin, where sessiond's files
// are not available.
const STYLE = `
:root{color-scheme:light dark;--page:#f8f8fa;--card:#fff;--line:#e5e5eb;--text:#1a1a22;--soft:#5f606e;--link:#4547c9}
@media(prefers-color-scheme:dark){:root{--page:#0f0f13;--card:#18181e;--line:#292932;--text:#ececf1;--soft:#a0a1b0;--link:#a9abff}}
body{margin:0;padding:12vh 1rem 0;background:var(--page);color:var(--text);font:.9375rem/1.5 -apple-system,'Segoe UI',Inter,Roboto,system-ui,sans-serif}
main{max-width:24rem;margin:auto;padding:2rem;background:var(--card);border:1px solid var(--line);border-radius:.875rem;overflow-wrap:anywhere}
h1{margin:0 0 .75rem;font-size:1.375rem;line-height:1.25}p{margin:.75rem 0 0}p+p{color:var(--soft)}a{color:var(--link)}
nav{display:flex;flex-wrap:wrap;gap:0 1.25rem;margin:.5rem 0 -.5rem}nav a{padding:.5rem 0}`;

const ERROR_PAGE_POLICY = [
  "default-src 'none'",
  `style-src 'sha256-${createHash('sha256').update(STYLE).digest('base64')}'`,
  "base-uri 'none'",
  "frame-ancestors 'none'",
].join('; ');

function messageFor({ code, status, detail = '' }: ApiError): [title: string, text: string] {
  if (code === 'BANNED_ERROR')
    return ['Your account is suspended', 'Ask an administrator to restore it.'];
  if (code === 'ENDPOINT_REQUIRES_SECOND_FACTOR_ERROR')
    return ['This needs a second factor', 'Add one to your account, or log in again with yours.'];
  if (code === 'INVALID_OAUTH_REQUEST_ERROR') return ['This login request is not valid', detail];
  if (status === 429) return ['Too many requests', 'Wait a little, and try again.'];
  if (status === 403) return ['You do not have access', `${detail} An administrator can help.`];
  if (status === 400) return ['This site is set up wrongly', `Tell its administrator: ${detail}`];
  return ['Not available just now', `${detail} You have not been logged out. Try again shortly.`];
}

const link = (url: string, text: string): string => `<a href="${escapeHtml(url)}">${text}</a>`;

function whoIsLoggedIn({ publicUrl }: Settings, username: string, switchUrl?: string): string {
  const switchLink = switchUrl ? link(switchUrl, 'Use another account') : '';
  const accountLink = link(`${publicUrl}/account`, 'Manage your account');
  return `<p>You are logged in as ${escapeHtml(username)}.</p><nav>${switchLink} ${accountLink}</nav>`;
}

function errorPage({ appName }: Settings, error: ApiError, who: string): string {
  const [title, text] = messageFor(error);
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title} · ${escapeHtml(appName)}</title>
<style>${STYLE}</style>
<main><h1>${title}</h1><p>${escapeHtml(text)}</p>${who}</main>
</html>
`;
}

/**
 * Tells a user why they cannot reach a web app behind a proxy, or cannot log in to an app.
 * `switchUrl` is where they can change accounts, if that could help.
 */
export function sendErrorPage(
  reply: FastifyReply,
  error: ApiError,
  switchUrl?: string,
): FastifyReply {
  const { session, server } = reply.request;
  const { settings } = server.service;
  const who = session ? whoIsLoggedIn(settings, session.username, switchUrl) : '';
  return reply
    .code(error.status)
    .headers({
      ...errorHeaders(error),
      'cache-control': 'no-store',
      'content-security-policy': ERROR_PAGE_POLICY,
    })
    .type('text/html; charset=utf-8')
    .send(errorPage(settings, error, who));
}
