import { createHash } from 'node:crypto';
import { sameBytes } from '#platform/bytes.js';
import { fromBase64, type HashReader, malformed } from './hash.js';

/** LDAP's: the digest of the password and the salt, and then the salt. */
export const readSaltedSha: HashReader = (text) => {
  const [, bits = '1', encoded] = /^\{SSHA(256|384|512)?\}(.+)$/i.exec(text) ?? [];
  if (!encoded) return undefined;
  const bytes = fromBase64(encoded);
  const length = bits === '1' ? 20 : Number(bits) / 8;
  const [digest, salt] = [bytes.subarray(0, length), bytes.subarray(length)];
  // Without its padding, a hash that was cut off would read as one with a shorter salt.
  if (salt.length === 0 || encoded.length % 4 !== 0) throw malformed();
  return {
    matches: (password) =>
      sameBytes(createHash(`sha${bits}`).update(password).update(salt).digest(), digest),
  };
};
