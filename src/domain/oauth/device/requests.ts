// The device authorization endpoint (RFC 8628, section 3.1).

import { findApp } from '#domain/clients/apps.js';
import { isMissingParent, isUniqueViolation } from '#platform/db/errors.js';
import { unavailable } from '#platform/errors.js';
import { newOpaqueSecret, sha256 } from '#platform/ids.js';
import type { Service } from '#platform/service.js';
import { OAuthError } from '../errors.js';
import { DEVICE_CODE_GRANT, requireGrantType } from '../grant-types.js';
import { matchResources } from '../resource-indicators.js';
import type { AppRequest } from '../tokens.js';
import { newUserCode } from './user-codes.js';

export const LIFETIME_SECONDS = 600;
export const INTERVAL_SECONDS = 5;

/** Anyone can make a public client's requests. Dropping the oldest lets new ones in after a flood. */
const MAX_REQUESTS = 10_000n;

export interface DeviceAuthorization {
  device_code: string;
  user_code: string;
  verification_uri: string;
  verification_uri_complete: string;
  expires_in: number;
  interval: number;
}

/** It differs from an authorization code's hash, so that neither code can be used as the other. */
export const hashDeviceCode = (code: string): string => `device.${sha256(code)}`;

const clientRemoved = (): OAuthError =>
  new OAuthError('unauthorized_client', 'The client has just been removed.');

function explainFailedInsert(error: unknown): never {
  if (isMissingParent(error, 'app_id')) throw clientRemoved();
  // This happens to at most one request in two million.
  throw isUniqueViolation(error) ? unavailable('The user code was already in use.') : error;
}

export async function startDeviceAuthorization(
  { db, settings }: Service,
  { client, ip, parameters }: AppRequest,
): Promise<DeviceAuthorization> {
  requireGrantType(client, DEVICE_CODE_GRANT);
  const app = await findApp(db, client.id);
  if (!app) throw clientRemoved();
  const [deviceCode, userCode] = [newOpaqueSecret(), newUserCode()];
  const data = {
    deviceCodeHash: hashDeviceCode(deviceCode),
    userCodeHash: sha256(userCode),
    appId: app.id,
    scopes: parameters.words('scope'),
    resources: matchResources(app.resources, parameters.all('resource')),
    ip,
    state: 'pending',
    expiresAt: new Date(Date.now() + LIFETIME_SECONDS * 1000),
  };
  const { serial } = await db.deviceRequest
    .create({ data, select: { serial: true } })
    .catch(explainFailedInsert);
  await db.$executeRaw`
    DELETE FROM device_requests WHERE device_code_hash = ANY(ARRAY(
      SELECT device_code_hash FROM device_requests WHERE serial <= ${serial - MAX_REQUESTS}
      FOR UPDATE SKIP LOCKED))`;

  const page = `${settings.publicUrl}/device`;
  return {
    device_code: deviceCode,
    user_code: userCode,
    verification_uri: page,
    verification_uri_complete: `${page}?user_code=${userCode}`,
    expires_in: LIFETIME_SECONDS,
    interval: INTERVAL_SECONDS,
  };
}
