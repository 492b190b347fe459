import type { Client } from '../../api/types.js';
import type { IconName } from '../../ui/icon.js';

export type ClientType = Client['type'];

export const CLIENT_TYPES: Record<ClientType, { label: string; hint: string; icon: IconName }> = {
  confidential: {
    label: 'Web app',
    hint: 'Runs on a server, which keeps a secret.',
    icon: 'app',
  },
  public: {
    label: 'Single-page, mobile or CLI app',
    hint: 'Runs on the user’s device. It has no secret, and must use PKCE.',
    icon: 'phone',
  },
  backend: {
    label: 'Backend',
    hint: 'Checks tokens, by the guard or introspection. Nobody logs in to it.',
    icon: 'token',
  },
};
