// While the user logs in or consents, the authorization request travels in the URL, encrypted. So
// nothing is stored for a visitor, and any instance can resume the request.

import { withListedResource } from '#domain/clients/resources.js';
import type { App } from '#platform/db/generated/client.js';
import type { Service } from '#platform/service.js';
import { type AuthorizationRequest, maxAgeOf, requireRegistered } from './authorization-request.js';
import { invalidRequest } from './errors.js';

// No row has this id, so no other encrypted value can be decrypted as a request.
const OWNER = 'authorization request';

const RESTART_AFTER_MS = 3_600_000;

/** The result needs no escaping in a URL. */
export const encodeRequest = ({ vault }: Service, request: AuthorizationRequest): string =>
  vault.encrypt(JSON.stringify(request), OWNER);

const resumePrefixOf = ({ settings }: Service): string =>
  `${settings.publicUrl}/oauth/authorize/resume?request=`;

export const resumeUrlOf = (service: Service, request: AuthorizationRequest): string =>
  resumePrefixOf(service) + encodeRequest(service, request);

const unusableLink = (): Error =>
  invalidRequest('This link is incomplete or too old. Go back to the app, and try again.');

function decodeRequest({ vault }: Service, encoded: string): AuthorizationRequest {
  try {
    return JSON.parse(vault.decrypt(encoded, OWNER)) as AuthorizationRequest;
  } catch {
    throw unusableLink();
  }
}

/**
 * Checks the app again, because it may have changed. An old request starts afresh, so that an
 * earlier click or password no longer counts for it.
 */
export async function openRequest(
  service: Service,
  encoded: string,
): Promise<{ app: App; request: AuthorizationRequest }> {
  const request = decodeRequest(service, encoded);
  const stored = await requireRegistered(service, request.clientId, request.redirectUri);
  // Only a new request fetches a metadata document, which may no longer list this redirect URI.
  if (
    stored.documentExpiresAt &&
    Date.now() - stored.documentExpiresAt.getTime() > RESTART_AFTER_MS
  )
    throw unusableLink();
  const app = await withListedResource(service.db, stored, request.resources);
  if (Date.now() - request.startedAtMs < RESTART_AFTER_MS) return { app, request };
  return { app, request: { ...request, startedAtMs: Date.now(), decision: undefined } };
}

/** Whether a login's return URL resumes a request that has `prompt=login` or `max_age`. */
export function asksForFreshLogin(service: Service, returnUrl: string | null): boolean {
  if (!returnUrl?.startsWith(resumePrefixOf(service))) return false;
  const encoded = new URL(returnUrl).searchParams.get('request') ?? '';
  return maxAgeOf(decodeRequest(service, encoded)) !== undefined;
}
