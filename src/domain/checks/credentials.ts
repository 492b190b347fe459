import { newOpaqueSecret, sha256 } from '#platform/ids.js';

// A browser's session has two cookies and no token. Each cookie's value is `KIND.SESSION_ID.…`, and
// only its hash is stored. The value includes the kind, so a cache that is keyed by value cannot
// confuse two kinds.

export type CookieKind = 'account' | 'sso';

export type CredentialKind = 'token' | CookieKind;

/** The kind that a value claims to be. A JWT begins with `eyJ`, so it matches neither prefix. */
export function kindOf(value: string): CredentialKind {
  if (value.startsWith('pass.')) return 'sso';
  return value.startsWith('account.') ? 'account' : 'token';
}

/** The id is unverified. Use it only to find the row to verify the cookie against. */
export const sessionIdIn = (cookie: string): string => cookie.split('.', 2)[1] ?? '';

export const newAccountCookie = (sessionId: string, longLived = false): string =>
  `account.${sessionId}.${longLived ? 'long' : 'short'}.${newOpaqueSecret()}`;

export const isPersistentCookie = (accountCookie: string): boolean =>
  accountCookie.includes('.long.');

/**
 * Derives the SSO cookie with a one-way hash. A lost SSO cookie can therefore be set again, and an
 * app that sees the SSO cookie cannot work out the account cookie.
 */
export const ssoCookieFor = (accountCookie: string): string =>
  `pass.${sessionIdIn(accountCookie)}.${sha256(`pass for ${accountCookie}`)}`;
