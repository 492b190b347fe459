import type { Settings } from '#platform/config/settings.js';

const MAX_LENGTH = 8192;

/**
 * Returns the parsed URL to go to after a login, or null unless it is on sessiond's own origin,
 * under COOKIE_DOMAIN, or on localhost with sessiond. The pages apply the same rule in
 * src/web/navigation/return-url.ts.
 */
export function parseReturnUrl(
  { publicUrl, cookieDomain }: Settings,
  value: unknown,
): string | null {
  const home = new URL(`${publicUrl}/`);
  if (typeof value !== 'string' || value === '' || !URL.canParse(value, home.href)) return null;
  const { protocol, username, password, origin, hostname, href } = new URL(value, home);
  if (!['http:', 'https:'].includes(protocol) || username || password || href.length > MAX_LENGTH)
    return null;
  // Browsers send cookies to every port of a host, so a local app needs no COOKIE_DOMAIN.
  const isLocal = hostname === 'localhost' && home.hostname === 'localhost';
  const isUnderDomain = cookieDomain !== null && `.${hostname}`.endsWith(`.${cookieDomain}`);
  const isDowngrade = home.protocol === 'https:' && protocol === 'http:';
  return origin === home.origin || ((isLocal || isUnderDomain) && !isDowngrade) ? href : null;
}
