import { type Format, host, listOf } from './formats.js';

/** Which clients may register themselves. With neither of these, none may. */
export interface ClientRegistration {
  /** Any client may use RFC 7591, or a metadata document on a public host. */
  isOpen: boolean;
  /** The hosts whose metadata documents are trusted. Only these may be private. */
  hosts: string[];
}

const OFF = ['off', 'closed'];

export const clientRegistration: Format<ClientRegistration> = {
  rule: 'off, open, or a comma-separated list of host names that may also include open',
  parse(text) {
    if (OFF.includes(text.toLowerCase())) return { isOpen: false, hosts: [] };
    const words = listOf(host).parse(text);
    // Otherwise these would be taken for host names.
    if (!words || words.some((word) => [...OFF, 'on', 'true', 'false'].includes(word)))
      return undefined;
    return { isOpen: words.includes('open'), hosts: words.filter((word) => word !== 'open') };
  },
};
