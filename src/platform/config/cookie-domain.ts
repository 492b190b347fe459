import { domainToASCII } from 'node:url';
import { type Format, hostName } from './formats.js';

/** A browser takes a cookie only for its sender's host, or for a domain above it that is no top level. */
export const cookieDomainOver = (host: string): Format<string> => ({
  rule: "PUBLIC_URL's host, or a domain of yours that it is under",
  parse(text) {
    const given = text.replace(/^\./, '');
    // This also spells out what looks like the end of an IP address, so that it matches none.
    const domain = /[/\\?#]/.test(given) ? undefined : hostName.parse(domainToASCII(given));
    if (domain === undefined || domain === host) return domain;
    return domain.includes('.') && host.endsWith(`.${domain}`) ? domain : undefined;
  },
});
