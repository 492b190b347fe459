import { ApiError } from '#platform/errors.js';
import { countCharacters, isStorable, normalize } from '#platform/text.js';

/** The form in which usernames and email addresses are compared. */
export const keyOf = (name: string): string => normalize(name.trim().toLowerCase(), 'NFC');

/** Validates a username, and returns the columns to store. */
export function parseUsername(typed: string): { username: string; usernameKey: string } {
  const username = typed.trim();
  if (!/^[A-Za-z0-9_.-]{1,64}$/.test(username)) {
    throw new ApiError('INVALID_USERNAME_ERROR', {
      detail: 'A username is 1 to 64 of A-Z, a-z, 0-9, "_", "-" and ".".',
    });
  }
  return { username, usernameKey: keyOf(username) };
}

export type NameField = 'username' | 'email';

const TAKEN: Record<NameField, string> = {
  username: 'That username is taken.',
  email: 'That email address is taken.',
};

export const nameTaken = (...fields: NameField[]): ApiError =>
  new ApiError('USER_EXISTS_ERROR', {
    detail: fields.map((field) => TAKEN[field]).join(' '),
    extra: { fields },
  });

export function requireNewPassword(password: string, confirmation = password): void {
  const length = countCharacters(password);
  // Reject lone surrogates. They all encode to the same bytes, and so would hash the same.
  if (length < 8 || length > 256 || !password.isWellFormed()) {
    throw new ApiError('INVALID_PASSWORD_ERROR', {
      status: 400,
      detail: 'A password is 8 to 256 characters.',
    });
  }
  if (normalize(password, 'NFKC') !== normalize(confirmation, 'NFKC')) {
    throw new ApiError('PASSWORDS_DO_NOT_MATCH_ERROR');
  }
}

/**
 * The key to look up for a name typed at login. Text that PostgreSQL cannot store becomes an empty
 * key, which matches no user.
 */
export const lookupKeyOf = (typed: string): string => (isStorable(typed) ? keyOf(typed) : '');
