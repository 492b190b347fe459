// What each type of event means, and the fields that its `details` may have.

import { type TProperties, Type } from '@sinclair/typebox';
import type { Action } from '#domain/audit/actions.js';
import { CLIENT_TYPES } from '#domain/clients/client-settings.js';
import type { TEST_EVENT } from '#domain/events/webhooks/testing.js';
import { TABLES } from '#transfer/backup/format.js';
import { MaybeString, Time } from './common.js';
import * as shared from './event-details.js';
import { code, flag, text, texts } from './event-details.js';

export type EventType = [summary: string, details?: TProperties];

/** A function, so that the schemas are built with the document and not at start-up. */
export const eventTypes = (): Record<Action | typeof TEST_EVENT, EventType> => ({
  'user.created': [
    'A user was created',
    {
      username: text(),
      displayName: text(),
      staff: flag(),
      machine: shared.machine,
      banned: flag('True if the user was imported with a ban'),
      imported: shared.imported,
    },
  ],
  'user.deleted': [
    'A user was deleted',
    { username: text(), email: MaybeString, machine: shared.machine },
  ],
  'user.erased': ["A deleted user's personal data was cleared from the audit log"],
  'user.banned': ['A user was banned, or the reason changed', { reason: MaybeString }],
  'user.unbanned': ["A user's ban was lifted"],
  'user.promoted': ['A user became staff'],
  'user.demoted': ['A user is no longer staff'],
  'user.unlocked': ["A user's counts of wrong passwords and codes were reset"],
  'user.username_changed': ["A user's username changed", { from: text(), to: text() }],
  'user.display_name_changed': ["A user's display name changed", shared.RENAME],
  'user.email_changed': [
    "A user's email address changed",
    {
      ...shared.RENAME,
      verified: flag('True if the change also marked it as verified'),
      reason: text('`claimed_by_owner` if the owner of the email address took it off the account'),
    },
  ],
  'user.password_changed': ["A user's password was changed or reset", { link: shared.link }],
  'user.metadata_changed': ["A user's metadata changed"],
  'user.email_verified': ["A user's email address was verified"],
  'user.email_unverified': ["A user's email address was marked as not verified"],

  'role.granted': ['A user was granted a role', { ...shared.ROLE, invitationId: text() }],
  'role.revoked': ['A user lost a role', shared.ROLE],

  'login.succeeded': [
    'A user logged in',
    { ...shared.NEW_SESSION, method: code('password passkey provider totp webauthn backup') },
  ],
  'login.failed': [
    'A login was denied. Only a webhook that names this type receives it',
    {
      reason: code(
        'unknown_user wrong_password wrong_second_factor dead_challenge locked banned provider_only provider_denied switched_off',
      ),
      provider: shared.viaProvider,
    },
  ],
  'session.created': [
    "A scoped token, an app's grant or a new user's first session was created",
    {
      ...shared.NEW_SESSION,
      method: text("How a new user's first session began, such as `registration` or `invitation`"),
      clientId: text('The app, for a grant'),
      scopes: texts('The scopes of a grant'),
    },
  ],
  'session.ended': [
    'A session was ended before it expired',
    {
      sessionId: text(),
      name: text(),
      kind: code('login scoped grant'),
      clientId: text('The app, for a grant'),
      reason: code(
        'revoked password_changed first_factor factor_removed identity_unlinked user_deleted session_limit idle grant_limit revoked_by_app app_removed secret_rotated code_reused refresh_token_reused',
      ),
    },
  ],
  'session.reauthenticated': [
    'A user authenticated again, because an app asked',
    { sessionId: text(), amr: texts('The authentication methods, as in an ID token') },
  ],
  'reverification.succeeded': ['A reverification window was opened', { sessionId: text() }],
  'reverification.failed': [
    'A user failed to reverify',
    {
      sessionId: text(),
      reason: code('wrong_password wrong_second_factor dead_challenge wrong_account not_fresh'),
      provider: shared.viaProvider,
    },
  ],
  'reset.requested': ['A password reset link was created', { link: shared.link }],
  'reset.failed': ['A password reset was denied', { reason: text('`wrong_second_factor`') }],

  'factor.added': ['A second factor or passkey was added', shared.FACTOR],
  'factor.removed': ['A second factor or passkey was removed', shared.FACTOR],
  'backup_codes.replaced': ['A user got new backup codes'],
  'backup_codes.used': ['A user used a backup code'],
  'identity.linked': [
    'An account at a provider was linked to a user',
    { ...shared.IDENTITY, imported: shared.imported },
  ],
  'identity.unlinked': ['An account at a provider was unlinked from a user', shared.IDENTITY],
  'consent.granted': [
    'A user allowed an app access',
    {
      ...shared.ANY_CLIENT,
      scopes: texts(),
      resources: texts(),
      device: flag('True in the device flow'),
    },
  ],
  'consent.revoked': ["An app was removed from a user's account", shared.ANY_CLIENT],

  'invitation.created': ['Someone was invited', { ...shared.INVITATION, roles: texts() }],
  'invitation.resent': ['An invitation got a new link', { ...shared.INVITATION, roles: texts() }],
  'invitation.cancelled': ['An invitation was cancelled', shared.INVITATION],
  'invitation.accepted': ['An invitation was accepted', shared.INVITATION],

  'client.added': [
    'A client was added, or a user was the first to approve a self-registered one',
    { ...shared.CLIENT_SETTINGS, type: code(CLIENT_TYPES.join(' ')), documentUrl: MaybeString },
  ],
  'client.updated': [
    'A client was changed. The details have the settings that were given',
    { ...shared.CLIENT_SETTINGS, previousName: text() },
  ],
  'client.secret_rotated': [
    'A client got a new secret',
    { ...shared.CLIENT, overlapSeconds: shared.overlapSeconds },
  ],
  'client.removed': [
    'A client was removed',
    { ...shared.ANY_CLIENT, reason: text('`unused` if a self-registered client expired') },
  ],
  'resource.added': ['A resource was opened to self-registered clients', shared.RESOURCE],
  'resource.updated': ["A resource's scopes were replaced", shared.RESOURCE],
  'resource.removed': ['A resource was closed to self-registered clients', { uri: text() }],
  'provider.added': ['A provider was added', { ...shared.PROVIDER_SETTINGS, kind: text() }],
  'provider.updated': [
    'A provider was changed. The details have the settings that changed',
    { ...shared.PROVIDER_SETTINGS, secretChanged: flag() },
  ],
  'provider.removed': ['A provider was removed', { provider: text(), issuer: text() }],

  'webhook.added': ['A webhook was added', { ...shared.WEBHOOK, events: texts() }],
  'webhook.updated': [
    "A webhook's URL or events were changed",
    { ...shared.WEBHOOK, events: texts(), urlChanged: flag() },
  ],
  'webhook.secret_rotated': [
    'A webhook got a new secret',
    { ...shared.WEBHOOK, overlapSeconds: shared.overlapSeconds },
  ],
  'webhook.paused': ['A webhook was paused', { ...shared.WEBHOOK, reason: code('gone failing') }],
  'webhook.resumed': ['A webhook was resumed', shared.WEBHOOK],
  'webhook.replayed': [
    "A webhook's events are being sent again",
    { ...shared.WEBHOOK, since: Time },
  ],
  'webhook.removed': ['A webhook was removed', shared.WEBHOOK],
  'webhook.test': ['A test of one webhook. It is not in the feed', { webhookId: text() }],

  'killswitch.on': ['A kill switch was turned on', shared.KILL_SWITCH],
  'killswitch.off': ['A kill switch was turned off', shared.KILL_SWITCH],
  'key.created': ['A signing key was created', shared.KEY],
  'key.disabled': ["A signing key's revocation took effect", { kid: text() }],
  'key.revoked': [
    'A revoked signing key was deleted, with its sessions',
    { ...shared.KEY, sessionsEnded: Type.Integer() },
  ],
  'key.retired': ['A signing key that was no longer needed was deleted', shared.KEY],
  'backup.restored': [
    "A backup was restored, which undid all later changes. The details count each table's rows",
    Object.fromEntries(TABLES.map((table) => [table, Type.Integer()])),
  ],
});
