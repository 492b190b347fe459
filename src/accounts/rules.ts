import { Refusal } from '../errors.js';
import { countCharacters, isStorable } from '../text.js';

const MAX_EMAIL_LENGTH = 254;

/** The form in which usernames and addresses are compared. */
export const keyOf = (name: string): string => name.trim().toLowerCase().normalize('NFC');

/** Gives the columns to store, or refuses. */
export function parseUsername(typed: string): { username: string; usernameKey: string } {
  const username = typed.trim();
  if (!/^[A-Za-z0-9_.-]{1,64}$/.test(username)) {
    throw new Refusal('INVALID_USERNAME_ERROR', {
      detail: 'A username is 1 to 64 of A-Z, a-z, 0-9, "_", "-" and ".".',
    });
  }
  return { username, usernameKey: keyOf(username) };
}

/** Gives the columns to store, or refuses. */
export function parseEmail(typed: string): { email: string; emailKey: string } {
  const email = typed.trim();
  const isValid =
    email.length <= MAX_EMAIL_LENGTH &&
    !/[\s\p{C}<>,;]/u.test(email) &&
    /^[^@]+@[^@.]+(\.[^@.]+)+$/.test(email);
  if (!isValid) {
    throw new Refusal('INVALID_EMAIL_ERROR', {
      detail: `An email address looks like name@example.com, in at most ${MAX_EMAIL_LENGTH} characters.`,
    });
  }
  return { email, emailKey: keyOf(email) };
}

export function requireNewPassword(password: string, confirmation = password): void {
  const length = countCharacters(password);
  // Half a surrogate pair is no character: every such half would hash alike.
  if (length < 8 || length > 256 || !password.isWellFormed()) {
    throw new Refusal('INVALID_PASSWORD_ERROR', {
      status: 400,
      detail: 'A password is 8 to 256 characters.',
    });
  }
  if (password.normalize('NFKC') !== confirmation.normalize('NFKC')) {
    throw new Refusal('PASSWORDS_DO_NOT_MATCH_ERROR');
  }
}

/** The key to look up for a name typed at login. Text that no row can hold matches none. */
export const lookupKeyOf = (typed: string): string => (isStorable(typed) ? keyOf(typed) : '');
