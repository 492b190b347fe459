import type { Site } from '../api/types.js';

/**
 * Validates the URL to go to after a login, to prevent open redirects. Returns null unless the URL
 * is on sessiond's own origin, under COOKIE_DOMAIN, or on localhost with sessiond. Anyone can put a
 * return URL in a link, so it is parsed as the browser would parse it, and only the parsed form is
 * returned.
 */
export function checkReturnUrl(
  value: string,
  base: string,
  { publicUrl, cookieDomain }: Pick<Site, 'publicUrl' | 'cookieDomain'>,
): string | null {
  let target: URL;
  try {
    target = new URL(value, base);
  } catch {
    return null;
  }
  const { protocol, username, password, origin, hostname, href } = target;
  if (!['http:', 'https:'].includes(protocol) || username || password) return null;

  const home = new URL(publicUrl);
  if (origin === home.origin || origin === new URL(base).origin) return href;
  // Browsers send cookies to every port of a host, so a local app needs no COOKIE_DOMAIN.
  const isLocal = hostname === 'localhost' && home.hostname === 'localhost';
  const isUnderDomain = cookieDomain !== null && `.${hostname}`.endsWith(`.${cookieDomain}`);
  const isDowngrade = home.protocol === 'https:' && protocol === 'http:';
  return (isLocal || isUnderDomain) && !isDowngrade ? href : null;
}
