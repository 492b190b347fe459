// The choices of the Action filter. A key that ends in a dot selects all actions with that prefix.
// A webhook's form offers the same groups, because every action is also an event.

export const ACTION_GROUPS: Record<string, Record<string, string>> = {
  Logins: {
    'login.': 'All logins',
    'login.succeeded': 'Logged in',
    'login.failed': 'Login failed',
  },
  Accounts: {
    'user.': 'All account changes',
    'user.created': 'Account created',
    'user.deleted': 'Account deleted',
    'user.erased': 'Personal data erased',
    'user.banned': 'Banned',
    'user.unbanned': 'Ban lifted',
    'user.promoted': 'Made staff',
    'user.demoted': 'Removed from staff',
    'user.unlocked': 'Unlocked',
    'user.username_changed': 'Username changed',
    'user.display_name_changed': 'Display name changed',
    'user.email_changed': 'Email address changed',
    'user.email_verified': 'Email address verified',
    'user.email_unverified': 'Email address marked unverified',
    'user.password_changed': 'Password changed',
    'user.metadata_changed': 'Metadata changed',
  },
  Roles: {
    'role.': 'All role changes',
    'role.granted': 'Role granted',
    'role.revoked': 'Role revoked',
  },
  Invitations: {
    'invitation.': 'All invitation events',
    'invitation.created': 'Invitation created',
    'invitation.resent': 'Invitation resent',
    'invitation.cancelled': 'Invitation cancelled',
    'invitation.accepted': 'Invitation accepted',
  },
  'Sessions and tokens': {
    'session.': 'All session and token events',
    'session.created': 'Session or token created',
    'session.ended': 'Session or token ended',
    'session.reauthenticated': 'Authenticated again for an app',
  },
  'Password resets': {
    'reset.': 'All password reset events',
    'reset.requested': 'Reset link requested',
    'reset.failed': 'Reset failed',
  },
  Reverification: {
    'reverification.': 'All reverifications',
    'reverification.succeeded': 'Reverification succeeded',
    'reverification.failed': 'Reverification failed',
  },
  'Passkeys and second factors': {
    'factor.': 'All factor changes',
    'factor.added': 'Factor added',
    'factor.removed': 'Factor removed',
  },
  'Linked accounts': {
    'identity.': 'All linked account changes',
    'identity.linked': 'Account linked',
    'identity.unlinked': 'Account unlinked',
  },
  'Backup codes': {
    'backup_codes.': 'All backup code events',
    'backup_codes.replaced': 'New backup codes created',
    'backup_codes.used': 'Backup code used',
  },
  'Apps and clients': {
    'client.': 'All app changes',
    'client.added': 'App added',
    'client.updated': 'App changed',
    'client.secret_rotated': 'App secret rotated',
    'client.removed': 'App removed',
  },
  Resources: {
    'resource.': 'All resource changes',
    'resource.added': 'Resource added',
    'resource.updated': 'Resource’s scopes changed',
    'resource.removed': 'Resource removed',
  },
  Providers: {
    'provider.': 'All provider changes',
    'provider.added': 'Provider added',
    'provider.updated': 'Provider changed',
    'provider.removed': 'Provider removed',
  },
  Webhooks: {
    'webhook.': 'All webhook changes',
    'webhook.added': 'Webhook added',
    'webhook.updated': 'Webhook changed',
    'webhook.secret_rotated': 'Webhook secret rotated',
    'webhook.paused': 'Webhook paused',
    'webhook.resumed': 'Webhook resumed',
    'webhook.replayed': 'Webhook events replayed',
    'webhook.removed': 'Webhook removed',
  },
  Consent: {
    'consent.': 'All consent changes',
    'consent.granted': 'Consent given',
    'consent.revoked': 'Consent withdrawn',
  },
  'Kill switches': {
    'killswitch.': 'All kill switch changes',
    'killswitch.on': 'Kill switch turned on',
    'killswitch.off': 'Kill switch turned off',
  },
  'Signing keys': {
    'key.': 'All signing key changes',
    'key.created': 'Signing key created',
    'key.retired': 'Signing key retired',
    'key.disabled': 'Signing key revoked',
    'key.revoked': 'Revoked signing key deleted',
  },
  Backups: { 'backup.restored': 'Backup restored' },
};

export const isActionChoice = (text: string): boolean =>
  Object.values(ACTION_GROUPS).some((choices) => Object.keys(choices).includes(text));
