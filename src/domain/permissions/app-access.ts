// What an app may do for a user. These rules apply when a grant is made, and again whenever it is
// used, so a change to the app or to the user's roles affects existing tokens.

import { isAppScope } from '#platform/config/scope-bits.js';
import type { Settings } from '#platform/config/settings.js';
import { hostOf } from '#platform/outbound/addresses.js';
import { rolesAllow } from './roles.js';

/** Every app may ask for these. They are lower case, so none can be in APP_SCOPES. */
export const STANDARD_SCOPES = ['openid', 'profile', 'email', 'groups', 'offline_access'];

export interface AppLimits {
  scopes: readonly string[];
  roles: readonly string[];
}

export const mayUseApp = (app: AppLimits, heldRoles: readonly string[]): boolean =>
  app.roles.length === 0 || app.roles.some((role) => heldRoles.includes(role));

/** The scopes in `wanted` that both the app's settings and the user's roles allow. */
export function allowedScopes(
  settings: Settings,
  app: AppLimits,
  heldRoles: readonly string[],
  wanted: readonly string[],
): string[] {
  const isAllowedAppScope = (name: string): boolean =>
    isAppScope(settings.scopes.get(name)) &&
    app.scopes.includes(name) &&
    rolesAllow(settings, heldRoles, name);
  return wanted.filter((name) => STANDARD_SCOPES.includes(name) || isAllowedAppScope(name));
}

/** Whether CLIENT_REGISTRATION allows a self-registered client, which may have a metadata document. */
export const isRegistrationAllowed = (
  { clientRegistration: { isOpen, hosts } }: Settings,
  documentUrl: string | null,
): boolean => isOpen || (documentUrl !== null && hosts.includes(hostOf(new URL(documentUrl))));
