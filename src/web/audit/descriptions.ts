// Describes each audit log entry in a sentence.

import type { AuditEntry } from '../api/types.js';
import { CLIENT_DESCRIPTIONS } from './client-descriptions.js';
import {
  byGroups,
  describeProviderUpdate,
  identityOf,
  providerOf,
} from './provider-descriptions.js';
import {
  describeEndedSession,
  describeFailedLogin,
  describeLogin,
  describeNewSession,
} from './session-descriptions.js';
import { WEBHOOK_DESCRIPTIONS } from './webhook-descriptions.js';
import { because, type Details, named, phrase, quoted } from './wording.js';

function factorOf({ type, name, passkey }: Details): string {
  if (type === 'totp') return named('authenticator app', name);
  if (passkey === undefined) return named('second factor', name);
  return named(passkey ? 'passkey' : 'security key', name);
}

const change = ({ from, to }: Details): string => phrase('from', from) + phrase('to', to);

function describeEmailChange(details: Details): string {
  if (details.reason === 'claimed_by_owner')
    return `The unverified email address${quoted(details.from)} was taken off the account by someone who proved that it is theirs`;
  return `The email address changed${change(details)}${details.verified ? ', and was marked as verified' : ''}`;
}

function accountOf({ username, machine }: Details): string {
  const noun = machine ? 'service account' : 'account';
  return username ? named(noun, username) : `The ${noun}`;
}

const invitationOf = ({ email }: Details): string =>
  email ? `The invitation for${quoted(email)}` : 'An invitation';

function describeInvitation({ email, roles }: Details): string {
  const names = Array.isArray(roles) ? roles.map(quoted) : [];
  const withRoles = `, with the ${names.length === 1 ? 'role' : 'roles'}${names.join(',')}`;
  return `${quoted(email).trim() || 'Someone'} was invited${names.length > 0 ? withRoles : ''}`;
}

const DESCRIPTIONS: Partial<Record<string, (details: Details, entry: AuditEntry) => string>> = {
  'login.succeeded': describeLogin,
  'login.failed': describeFailedLogin,
  'reverification.succeeded': () => 'Authenticated again, to make staff changes for a while',
  'reverification.failed': (details) => `A sensitive change was denied${because(details)}`,
  'reset.requested': ({ link }) =>
    `A password reset link was ${link === 'mail' ? 'emailed' : 'created'}`,
  'reset.failed': (details) => `A password reset failed${because(details)}`,
  'session.created': describeNewSession,
  'session.reauthenticated': () => 'Authenticated again, to log in to an app',
  'session.ended': describeEndedSession,
  'user.created': (details) =>
    `${accountOf(details)} was ${details.imported ? 'imported' : 'created'}`,
  'user.deleted': (details) => `${accountOf(details)} was deleted`,
  'user.erased': () => 'The account’s names, email addresses and IP addresses were erased',
  'user.banned': ({ reason }) => `The account was banned${reason ? `:${quoted(reason)}` : ''}`,
  'user.unbanned': () => 'The ban was lifted',
  'user.promoted': () => 'Staff access was granted',
  'user.demoted': () => 'Staff access was taken away',
  'user.unlocked': () => 'Any lockout was cleared',
  'user.username_changed': (details) => `The username changed${change(details)}`,
  'user.display_name_changed': (details) =>
    details.to === null
      ? `The display name${quoted(details.from)} was removed`
      : `The display name changed${change(details)}`,
  'user.email_changed': describeEmailChange,
  'user.metadata_changed': () => 'The account’s metadata changed',
  'user.password_changed': ({ link }) => `The password was ${link ? 'reset by a link' : 'changed'}`,
  'user.email_verified': () => 'The email address was verified',
  'user.email_unverified': () => 'The email address was marked as unverified',
  'invitation.created': describeInvitation,
  'invitation.resent': (details) => `${invitationOf(details)} got a new link`,
  'invitation.cancelled': (details) => `${invitationOf(details)} was cancelled`,
  'invitation.accepted': (details) => `${invitationOf(details)} was accepted`,
  'role.granted': (details) =>
    `${named('role', details.role)} was granted${details.invitationId ? ' through an invitation' : byGroups(details)}`,
  'role.revoked': (details) => `${named('role', details.role)} was taken away${byGroups(details)}`,
  'identity.linked': (details) =>
    `${identityOf(details)} was linked${details.imported ? ' by an import' : ''}`,
  'identity.unlinked': (details) => `${identityOf(details)} was unlinked`,
  // Unlike a removal, an addition has always recorded whether the factor is a passkey.
  'factor.added': (details) => `${factorOf({ passkey: false, ...details })} was added`,
  'factor.removed': (details) => `${factorOf(details)} was removed`,
  'backup_codes.replaced': () => 'New backup codes were created',
  'backup_codes.used': () => 'A backup code was used',
  'killswitch.on': ({ name }) => `Kill switch${quoted(name)} was turned on`,
  'killswitch.off': ({ name }) => `Kill switch${quoted(name)} was turned off`,
  ...CLIENT_DESCRIPTIONS,
  'provider.added': (details) => `${providerOf(details)} was added`,
  'provider.updated': describeProviderUpdate,
  'provider.removed': (details) => `${providerOf(details)} was removed`,
  ...WEBHOOK_DESCRIPTIONS,
  'key.created': ({ alg }) => `A signing key ${alg === 'RS256' ? 'for apps ' : ''}was created`,
  'key.disabled': () => 'A signing key was revoked, and its tokens stopped working',
  'key.revoked': ({ alg, sessionsEnded }) =>
    alg === 'RS256'
      ? 'A signing key for apps was revoked'
      : `A revoked signing key was deleted${sessionsEnded === 0 ? '' : ', with its sessions'}`,
  'key.retired': () => 'A signing key was retired',
  'backup.restored': () => 'A backup was restored',
};

export function describeEntry(entry: AuditEntry): string {
  const { action, details } = entry;
  // The fallback is for actions that a later release records and this one does not know.
  const text =
    DESCRIPTIONS[action]?.(details, entry) ?? `Recorded: ${action.replace(/[._]/g, ' ')}`;
  return text.charAt(0).toUpperCase() + text.slice(1);
}
