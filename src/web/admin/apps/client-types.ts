import type { Client } from '../../api/types.js';
import type { IconName } from '../../ui/icon.js';

export type ClientType = Client['type'];

interface Wording {
  label: string;
  noun: 'app' | 'machine' | 'backend';
  icon: IconName;
  /** Helps staff to choose the type. Absent if they cannot add one. */
  hint?: string;
  /** What removing one does. */
  removal: string;
}

const APP_REMOVAL = 'Nobody can log in to it any more, and all its tokens stop working at once.';

export const CLIENT_TYPES: Record<ClientType, Wording> = {
  confidential: {
    label: 'Web app',
    noun: 'app',
    icon: 'app',
    hint: 'Runs on a server, which keeps a secret.',
    removal: APP_REMOVAL,
  },
  public: {
    label: 'Single-page, mobile or CLI app',
    noun: 'app',
    icon: 'phone',
    hint: 'Runs on the user’s device. It has no secret, and must use PKCE.',
    removal: APP_REMOVAL,
  },
  machine: {
    label: 'Machine',
    noun: 'machine',
    icon: 'device',
    hint: 'A job or service that gets tokens for its own service account.',
    removal:
      'Its service account is deleted too, with its roles, and all its tokens stop working at once.',
  },
  backend: {
    label: 'Backend',
    noun: 'backend',
    icon: 'token',
    hint: 'Checks tokens, by the guard or introspection. Nobody logs in to it.',
    removal: 'Its secret stops working at once, so its guards and introspection fail.',
  },
  'self-registered': {
    label: 'Self-registered app',
    noun: 'app',
    icon: 'app',
    removal:
      'All its tokens stop working at once, and every user’s consent is withdrawn. It can register again while the server’s CLIENT_REGISTRATION setting allows it.',
  },
};
