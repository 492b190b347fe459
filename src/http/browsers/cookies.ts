import type { FastifyReply, FastifyRequest } from 'fastify';
import { type CookieKind, outlastsBrowser, passFor } from '#domain/checks/credentials.js';
import { unixSeconds } from '#domain/sessions/sessions.js';
import type { Settings } from '#platform/config/settings.js';
import { missingFields } from '#platform/errors.js';

const isSecure = ({ publicUrl }: Settings): boolean => publicUrl.startsWith('https:');

/** A browser lets no other host set a `__Host-` cookie. Proxies and guards know these names. */
function nameOf(settings: Settings, kind: CookieKind): string {
  if (kind === 'pass') return 'sessiond_pass';
  return isSecure(settings) ? '__Host-sessiond_account' : 'sessiond_account';
}

/** A foreign page cannot add this header without a preflight, which CORS never grants for it. */
export const isFromOwnPage = ({ raw }: FastifyRequest): boolean =>
  raw.headers['x-requested-with'] === 'sessiond';

export function requireOwnPage(request: FastifyRequest): void {
  if (isFromOwnPage(request)) return;
  throw missingFields(['X-Requested-With'], 'Cookies need the header X-Requested-With: sessiond.');
}

/** Of several with one name it takes the last: browsers put narrower paths and older cookies first. */
export function readCookie({ raw, server }: FastifyRequest, kind: CookieKind): string | null {
  const header = raw.headers.cookie ?? '';
  const label = `${nameOf(server.service.settings, kind)}=`;
  for (let end = header.length; end > 0;) {
    const separator = header.lastIndexOf(';', end - 1);
    const start = separator + (header[separator + 1] === ' ' ? 2 : 1);
    if (header.startsWith(label, start)) return header.slice(start + label.length, end);
    end = separator;
  }
  return null;
}

function setCookie(reply: FastifyReply, kind: CookieKind, value: string, maxAge?: number): void {
  const { settings } = reply.server.service;
  const parts = [
    `${nameOf(settings, kind)}=${value}`,
    kind === 'pass' && settings.cookieDomain && `Domain=${settings.cookieDomain}`,
    'Path=/',
    maxAge !== undefined && `Max-Age=${maxAge}`,
    'HttpOnly',
    'SameSite=Lax',
    isSecure(settings) && 'Secure',
  ];
  reply.header('set-cookie', parts.filter(Boolean).join('; '));
}

/** Sets both cookies of a session that expires at `exp`. */
export function setCookies(reply: FastifyReply, accountCookie: string, exp: number): void {
  const maxAge = outlastsBrowser(accountCookie) ? exp - unixSeconds(new Date()) : undefined;
  setCookie(reply, 'account', accountCookie, maxAge);
  setCookie(reply, 'pass', passFor(accountCookie), maxAge);
}

export function clearCookies(reply: FastifyReply): void {
  for (const kind of ['account', 'pass'] as const) setCookie(reply, kind, '', 0);
}
