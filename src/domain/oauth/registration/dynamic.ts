// Dynamic client registration (RFC 7591).

import { newAppId } from '#domain/clients/apps.js';
import { unixSeconds } from '#domain/sessions/sessions.js';
import { ApiError } from '#platform/errors.js';
import { newOpaqueSecret, sha256 } from '#platform/ids.js';
import type { Service } from '#platform/service.js';
import { AUTH_METHODS } from '../metadata.js';
import { type ClientMetadata, invalidMetadata, readSelfDescription } from './client-metadata.js';
import { storeRegistration } from './registrations.js';

export interface RegisteredClient {
  client_id: string;
  client_id_issued_at: number;
  client_secret?: string;
  client_secret_expires_at?: number;
  client_name: string;
  redirect_uris: string[];
  grant_types: string[];
  response_types: string[];
  token_endpoint_auth_method: string;
}

export async function registerClient(
  service: Service,
  metadata: ClientMetadata,
): Promise<RegisteredClient> {
  if (!service.settings.clientRegistration.isOpen)
    throw new ApiError('INVALID_ENDPOINT_ERROR', {
      detail: 'Clients cannot register themselves here unless CLIENT_REGISTRATION is open.',
    });
  const description = readSelfDescription(metadata);
  const given = metadata.token_endpoint_auth_method ?? 'client_secret_basic';
  const method = AUTH_METHODS.find((each) => each === given);
  if (!method)
    throw invalidMetadata(`token_endpoint_auth_method must be ${AUTH_METHODS.join(' or ')}.`);

  const [id, secret] = [newAppId(), method === 'none' ? null : newOpaqueSecret()];
  await storeRegistration(service, { id, ...description, secretHash: secret && sha256(secret) });
  return {
    client_id: id,
    client_id_issued_at: unixSeconds(new Date()),
    ...(secret && { client_secret: secret, client_secret_expires_at: 0 }),
    client_name: description.name,
    redirect_uris: description.redirectUris,
    grant_types: ['authorization_code', 'refresh_token'],
    response_types: ['code'],
    token_endpoint_auth_method: method,
  };
}
