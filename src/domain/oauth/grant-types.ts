import type { AuthenticatedApp } from '#domain/clients/apps.js';
import { OAuthError } from './errors.js';

export const DEVICE_CODE_GRANT = 'urn:ietf:params:oauth:grant-type:device_code';

export const GRANT_TYPES = [
  'authorization_code',
  'refresh_token',
  'client_credentials',
  DEVICE_CODE_GRANT,
] as const;

export type GrantType = (typeof GRANT_TYPES)[number];

function whyNotAllowed({ accountId, device }: AuthenticatedApp, type: GrantType): string | null {
  const isMachine = accountId !== null;
  if (type === 'client_credentials')
    return isMachine ? null : 'Only a client that was added as a machine may use this grant.';
  if (isMachine) return 'A machine may use only the client_credentials grant.';
  return type === DEVICE_CODE_GRANT && !device ? 'The device flow is off for this client.' : null;
}

/** Throws unless this is a grant type that the client may use. */
export function requireGrantType(client: AuthenticatedApp, given: string): GrantType {
  const type = GRANT_TYPES.find((each) => each === given);
  if (!type) throw new OAuthError('unsupported_grant_type', `Use ${GRANT_TYPES.join(' or ')}.`);
  const reason = whyNotAllowed(client, type);
  if (reason) throw new OAuthError('unauthorized_client', reason);
  return type;
}
