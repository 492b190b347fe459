import type { Site } from '../api/types.js';

/**
 * The address to go to after a login, or null if it is not ours. Anyone can write one into a link,
 * so it is judged as the browser parses it, and only that parsed form is given back.
 */
export function checkReturnAddress(
  value: string,
  base: string,
  { publicUrl, cookieDomain }: Pick<Site, 'publicUrl' | 'cookieDomain'>,
): string | null {
  let address: URL;
  try {
    address = new URL(value, base);
  } catch {
    return null;
  }
  const { protocol, username, password, origin, hostname, href } = address;
  if (!['http:', 'https:'].includes(protocol) || username || password) return null;

  const home = new URL(publicUrl);
  if (origin === home.origin || origin === new URL(base).origin) return href;
  const isUnderDomain = cookieDomain !== null && `.${hostname}`.endsWith(`.${cookieDomain}`);
  const isDowngrade = home.protocol === 'https:' && protocol === 'http:';
  return isUnderDomain && !isDowngrade ? href : null;
}
