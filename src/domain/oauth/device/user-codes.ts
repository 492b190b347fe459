// The code that a user reads on a device and types at /device (RFC 8628, section 6.1).

import { randomInt } from 'node:crypto';
import { normalize } from '#platform/text.js';

// With no vowels, a code spells no word. Eight of these letters have 34 bits.
const ALPHABET = 'BCDFGHJKLMNPQRSTVWXZ';
const LENGTH = 8;

const VALID = new RegExp(`^[${ALPHABET}]{${LENGTH}}$`);

const withHyphen = (letters: string): string => `${letters.slice(0, 4)}-${letters.slice(4)}`;

export const newUserCode = (): string =>
  withHyphen(Array.from({ length: LENGTH }, () => ALPHABET[randomInt(ALPHABET.length)]).join(''));

/** Ignores case, spaces, punctuation and full-width forms. Returns null if it cannot be a code. */
export function parseUserCode(typed: string): string | null {
  const letters = normalize(typed, 'NFKC')
    .toUpperCase()
    .replace(/[^A-Z\d]/g, '');
  return VALID.test(letters) ? withHyphen(letters) : null;
}
