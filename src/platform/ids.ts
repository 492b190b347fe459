import { hash, randomBytes, randomInt } from 'node:crypto';

function randomDigits(length: number): string {
  let digits = String(randomInt(1, 10));
  while (digits.length < length) digits += String(randomInt(10));
  return digits;
}

export const newUserId = (): string => randomDigits(13);

/** For a session or a second factor. */
export const newItemId = (): string => randomDigits(15);

// Validate an id before using it in a query. A malformed id matches no row, and may contain a NUL,
// which PostgreSQL rejects.

/** For a session or a second factor. */
export const isId = (text: string): boolean => /^[1-9]\d{12,14}$/.test(text);

/**
 * User ids have a looser format, because an imported user may keep their old id. None of these
 * characters needs escaping in JSON, in a header or in the change log.
 */
export const isUserId = (text: string): boolean => /^[\w.~|-]{1,64}$/.test(text);

export const newOpaqueSecret = (): string => randomBytes(32).toString('base64url');

/** A fast hash is enough for a random secret, which cannot be guessed. Passwords need argon2. */
export const sha256 = (text: string): string => hash('sha256', text, 'base64url');
