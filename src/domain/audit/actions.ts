const EVENTS = {
  login: ['succeeded', 'failed'],
  reverification: ['succeeded', 'failed'],
  reset: ['requested', 'failed'],
  backup: ['restored'],
  session: ['created', 'ended', 'reauthenticated'],
  user: [
    'created',
    'deleted',
    'erased',
    'banned',
    'unbanned',
    'promoted',
    'demoted',
    'unlocked',
    'username_changed',
    'display_name_changed',
    'email_changed',
    'password_changed',
    'metadata_changed',
    'email_verified',
    'email_unverified',
  ],
  invitation: ['created', 'resent', 'cancelled', 'accepted'],
  role: ['granted', 'revoked'],
  factor: ['added', 'removed'],
  backup_codes: ['replaced', 'used'],
  killswitch: ['on', 'off'],
  client: ['added', 'updated', 'secret_rotated', 'removed'],
  resource: ['added', 'updated', 'removed'],
  provider: ['added', 'updated', 'removed'],
  webhook: ['added', 'updated', 'secret_rotated', 'paused', 'resumed', 'replayed', 'removed'],
  identity: ['linked', 'unlinked'],
  consent: ['granted', 'revoked'],
  // `key.disabled` is when a revocation takes effect. `key.revoked` follows, after the clean-up.
  key: ['created', 'disabled', 'revoked', 'retired'],
} as const;

type Prefix = keyof typeof EVENTS;

export type Action = { [Each in Prefix]: `${Each}.${(typeof EVENTS)[Each][number]}` }[Prefix];

export const ACTIONS = Object.entries(EVENTS).flatMap(([prefix, events]) =>
  events.map((event) => `${prefix}.${event}` as Action),
);

/** The one action with this name, or all those with a prefix such as `user.`. */
export const actionsMatching = (text: string): Action[] =>
  ACTIONS.filter((action) => (text.endsWith('.') ? action.startsWith(text) : action === text));
