// The phrases that the descriptions of audit entries share. Any detail may be missing: older
// entries lack the newer details, and erasing a user removes every name.

import type { AuditEntry } from '../api/types.js';
import { isolate } from '../ui/user-text.js';

export type Details = AuditEntry['details'];

/** Returns the text in quotes after a space, or nothing if there is no text. */
export const quoted = (value: unknown): string =>
  typeof value === 'string' && value ? ` “${isolate(value)}”` : '';

/** Returns ` on “Laptop”`, or nothing if there is no text. */
export const phrase = (preposition: string, value: unknown): string =>
  quoted(value) && ` ${preposition}${quoted(value)}`;

/** Returns `token “Backups”`, or `a token` if there is no name. */
export const named = (noun: string, name: unknown): string =>
  quoted(name) ? noun + quoted(name) : `${/^[aeiou]/.test(noun) ? 'an' : 'a'} ${noun}`;

/** Anyone can choose a self-registered app's name, so it is marked as unverified. */
export const appOf = ({ name, selfRegistered }: Details): string =>
  named(selfRegistered ? 'unverified app' : 'app', name);

const REASONS: Partial<Record<string, string>> = {
  wrong_password: 'the password was wrong',
  wrong_second_factor: 'the second factor was wrong',
  dead_challenge: 'the second step had expired',
  unknown_user: 'there is no such user',
  locked: 'there had been too many attempts',
  banned: 'the account is banned',
  switched_off: 'logging in was paused',
  provider_only: 'the account may log in only through its provider',
  provider_denied: 'the link was suspended, or the attempt had expired',
  not_fresh: 'the provider did not confirm a fresh login',
  wrong_account: 'the account used at the provider was not the linked one',
  identity_unlinked: 'the account that it logged in with was unlinked',
  password_changed: 'the password changed',
  first_factor: 'two-factor login was turned on',
  factor_removed: 'a second factor was removed',
  user_deleted: 'the account was deleted',
  session_limit: 'the account had too many',
  idle: 'it was idle',
  grant_limit: 'the app had too many for this account',
  revoked_by_app: 'the app revoked its token',
  app_removed: 'the app was removed',
  secret_rotated: 'its secret was rotated',
  code_reused: 'the app’s authorization code was used twice, and may have been stolen',
  refresh_token_reused: 'the app’s refresh token was used twice, and may have been stolen',
};

export function because({ reason }: Details): string {
  const text = REASONS[String(reason)];
  return text ? ` because ${text}` : '';
}
