import { request } from '../../api/request.js';
import { requestWithSession } from '../../shell/viewer.js';
import type { TickedList } from './draft.js';

/** The names in the server's APP_ROLES and APP_SCOPES settings. */
export type Choices = Record<TickedList, string[]>;

export async function loadChoices(): Promise<Choices> {
  const [roles, metadata] = await Promise.all([
    requestWithSession('GET /api/roles'),
    // The API lists only the viewer's own scopes. The discovery document has them all.
    request('GET /.well-known/openid-configuration'),
  ]);
  return {
    roles: roles.items.map(({ name }) => name),
    // The standard scopes, which every app may ask for, are the ones in lower case.
    scopes: metadata.scopes_supported.filter((name) => name !== name.toLowerCase()),
  };
}
