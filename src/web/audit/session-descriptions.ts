// Describes how sessions began and ended.

import type { AuditEntry } from '../api/types.js';
import { sessionKindOf } from '../sessions/session-kind.js';
import { isByStaff, isOnServer } from './origin.js';
import { appOf, because, type Details, named, phrase } from './wording.js';

const LOGIN_METHODS: Partial<Record<string, string>> = {
  password: 'with a password',
  passkey: 'with a passkey',
  registration: 'by registering',
  invitation: 'by accepting an invitation',
};

/** Each follows a password or a provider. */
const SECOND_FACTORS: Partial<Record<string, string>> = {
  totp: 'an authenticator app',
  // The entry does not say whether the second factor was a security key or a passkey.
  webauthn: 'a security key or passkey',
  backup: 'a backup code',
};

function methodOf({ method, provider }: Details): string | undefined {
  const factor = SECOND_FACTORS[String(method)];
  if (provider || method === 'provider')
    return `through ${named('provider', provider)}${factor ? `, with ${factor}` : ''}`;
  return factor ? `with a password and ${factor}` : LOGIN_METHODS[String(method)];
}

export function describeLogin(details: Details): string {
  const how = methodOf(details);
  return `Logged in${phrase('on', details.name)}${how ? ` ${how}` : ''}`;
}

export function describeFailedLogin(details: Details): string {
  const { provider, reason } = details;
  const why =
    provider && reason === 'unknown_user' ? ' because no account is linked' : because(details);
  return `A login${phrase('through provider', provider)} failed${why}`;
}

export function describeNewSession(details: Details, { user }: AuditEntry): string {
  if (user?.machine) return `${named('machine', details.name)} began to get tokens`;
  const kind = sessionKindOf(details);
  if (kind === 'grant') return `Logged in to ${appOf(details)}`;
  if (details.method) return describeLogin(details);
  return `${named(kind === 'login' ? 'session' : 'token', details.name)} was created`;
}

/** These never end a token, so they tell the kind of an older entry, which has no `kind`. */
const LOGIN_ONLY_REASONS: unknown[] = ['first_factor', 'factor_removed', 'idle'];

function endedSessionOf(details: Details, { user }: AuditEntry): string {
  const { kind, clientId, name, reason } = details;
  if (clientId) return `Access for ${user?.machine ? named('machine', name) : appOf(details)}`;
  if (kind === 'scoped') return named('token', name);
  const isLogin = kind === 'login' || LOGIN_ONLY_REASONS.includes(reason);
  return named(isLogin ? 'session' : 'session or token', name);
}

export function describeEndedSession(details: Details, entry: AuditEntry): string {
  const session = endedSessionOf(details, entry);
  if (details.reason !== 'revoked') return `${session} ended${because(details)}`;
  if (isByStaff(entry)) return `${session} was ended by staff`;
  if (isOnServer(entry)) return `${session} was ended on the server`;
  const isItself = entry.actorSessionId === details.sessionId;
  if (details.kind === 'scoped')
    return `${session} was ${isItself ? 'used to end itself' : 'ended'}`;
  return isItself
    ? `Logged out${phrase('on', details.name)}`
    : `${session} was ended from another session`;
}
