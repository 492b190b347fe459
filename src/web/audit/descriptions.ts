// Describes each audit log entry in a sentence.

import type { AuditEntry } from '../api/types.js';
import { sessionKindOf } from '../sessions/session-kind.js';

type Details = AuditEntry['details'];

const quoted = (value: unknown): string =>
  typeof value === 'string' && value ? ` “${value}”` : '';

const REASONS: Partial<Record<string, string>> = {
  wrong_password: 'the password was wrong',
  wrong_second_factor: 'the second factor was wrong',
  dead_challenge: 'the second step had expired',
  unknown_user: 'there is no such user',
  locked: 'there had been too many attempts',
  banned: 'the account is banned',
  switched_off: 'logging in was paused',
  password_changed: 'the password changed',
  first_factor: 'two-factor login was turned on',
  factor_removed: 'a second factor was removed',
  user_deleted: 'the account was deleted',
  session_limit: 'the account had too many',
  idle: 'it was idle',
  grant_limit: 'the app had too many for this account',
  revoked_by_app: 'the app revoked its token',
  app_removed: 'the app was removed',
  code_reused: 'the app’s authorization code was used twice, and may have been stolen',
  refresh_token_reused: 'the app’s refresh token was used twice, and may have been stolen',
};

function because({ reason }: Details): string {
  const text = REASONS[String(reason)];
  return text ? ` because ${text}` : '';
}

const factorOf = ({ type, name, passkey }: Details): string =>
  (type === 'totp' ? 'Authenticator app' : passkey ? 'Passkey' : 'Key') + quoted(name);

const change = ({ from, to }: Details): string =>
  `${from ? ` from${quoted(from)}` : ''} to${quoted(to)}`;

const clientOf = ({ clientId, name }: Details): string =>
  (String(clientId).startsWith('app_') ? 'App' : 'Client') + quoted(name);

const CLIENT_SETTINGS = {
  redirectUris: 'redirect URIs',
  postLogoutUris: 'post-logout URIs',
  roles: 'required roles',
  scopes: 'extra scopes',
  resources: 'resources',
  audiences: 'audiences',
  consent: 'consent',
  offline: 'offline access',
  unverifiedEmail: 'unverified email addresses',
  accessTokenLifetime: 'access token lifetime',
  offlineLifetime: 'offline access lifetime',
};

function describeClientUpdate(details: Details): string {
  const changed = Object.entries(CLIENT_SETTINGS).filter(([setting]) => setting in details);
  const list = changed.map(([, label]) => label).join(', ');
  const what = details.previousName ? `renamed from${quoted(details.previousName)}` : 'changed';
  return `${clientOf(details)} was ${what}${list && `: ${list}`}`;
}

function describeNewSession(details: Details): string {
  const kind = sessionKindOf(details);
  if (kind === 'grant') return `Logged in to app${quoted(details.name)}`;
  return `${kind === 'login' ? 'Session' : 'Token'}${quoted(details.name)} was created`;
}

const DESCRIPTIONS: Partial<Record<string, (details: Details) => string>> = {
  'login.succeeded': ({ name }) => `Logged in${name ? ` on${quoted(name)}` : ''}`,
  'login.failed': (details) => `A login failed${because(details)}`,
  'reverification.failed': (details) => `A sensitive change was denied${because(details)}`,
  'reset.requested': ({ link }) =>
    `A password reset link was ${link === 'mail' ? 'emailed' : 'created'}`,
  'reset.failed': (details) => `A password reset failed${because(details)}`,
  'session.created': describeNewSession,
  'session.reauthenticated': () => 'Authenticated again, to log in to an app',
  'session.ended': (details) =>
    `${details.clientId ? 'Access for app' : 'Session'}${quoted(details.name)} ended${because(details)}`,
  'user.created': ({ username }) => `Account${quoted(username)} was created`,
  'user.deleted': ({ username }) => `Account${quoted(username)} was deleted`,
  'user.banned': ({ reason }) => `The account was banned${reason ? `:${quoted(reason)}` : ''}`,
  'user.unbanned': () => 'The ban was lifted',
  'user.promoted': () => 'Staff access was granted',
  'user.demoted': () => 'Staff access was taken away',
  'user.unlocked': () => 'The count of wrong answers was cleared',
  'user.username_changed': (details) => `The username changed${change(details)}`,
  'user.display_name_changed': (details) =>
    details.to
      ? `The display name changed${change(details)}`
      : `The display name${quoted(details.from)} was removed`,
  'user.email_changed': (details) => `The email address changed${change(details)}`,
  'user.password_changed': ({ link }) => `The password was ${link ? 'reset by a link' : 'changed'}`,
  'user.email_verified': () => 'The email address was verified',
  'user.email_unverified': () => 'The email address was marked as unverified',
  'role.granted': ({ role }) => `Role${quoted(role)} was granted`,
  'role.revoked': ({ role }) => `Role${quoted(role)} was taken away`,
  'factor.added': (details) => `${factorOf(details)} was added`,
  'factor.removed': (details) => `${factorOf(details)} was removed`,
  'backup_codes.replaced': () => 'New backup codes were created',
  'backup_codes.used': () => 'A backup code was used',
  'killswitch.on': ({ name }) => `Kill switch${quoted(name)} was turned on`,
  'killswitch.off': ({ name }) => `Kill switch${quoted(name)} was turned off`,
  'client.added': (details) => `${clientOf(details)} was added`,
  'client.updated': describeClientUpdate,
  'client.secret_rotated': (details) =>
    `${clientOf(details)} got a new secret${details.overlapSeconds === 0 ? ', and the old one stopped working' : ''}`,
  'client.removed': (details) => `${clientOf(details)} was removed`,
  'consent.granted': ({ name }) => `Consent was given to app${quoted(name)}`,
  'consent.revoked': ({ name }) => `Consent was withdrawn from app${quoted(name)}`,
  'key.created': ({ alg }) => `A signing key ${alg === 'RS256' ? 'for apps ' : ''}was created`,
  'key.disabled': () => 'A signing key was revoked, and its tokens stopped working',
  'key.revoked': ({ alg, sessionsEnded }) =>
    alg === 'RS256'
      ? 'A signing key for apps was revoked'
      : `A revoked signing key was deleted${sessionsEnded === 0 ? '' : ', with its sessions'}`,
  'key.retired': () => 'A signing key was retired',
  'backup.restored': () => 'A backup was restored',
};

/** The fallback is for actions that a later release records and this one does not know. */
export const describeEntry = ({ action, details }: AuditEntry): string =>
  DESCRIPTIONS[action]?.(details) ?? `Recorded: ${action.replace(/[._]/g, ' ')}`;
