// The device code grant (RFC 8628, sections 3.4 and 3.5).

import type { OAuthSigner } from '#domain/keys/oauth-keys.js';
import type { Service } from '#platform/service.js';
import { invalidGrant, OAuthError } from '../errors.js';
import { createGrant, type Redemption } from '../redemption.js';
import type { AppRequest } from '../tokens.js';
import { hashDeviceCode, INTERVAL_SECONDS } from './requests.js';

// A second less than the interval, because a slow request may be followed by a fast one.
const MIN_PAUSE_MS = (INTERVAL_SECONDS - 1) * 1000;

/** A poll that comes too soon is not recorded, so polling faster causes no more writes. */
async function rejectPending({ db }: Service, deviceCodeHash: string): Promise<never> {
  const longEnoughAgo = { lte: new Date(Date.now() - MIN_PAUSE_MS) };
  const { count } = await db.deviceRequest.updateMany({
    where: { deviceCodeHash, OR: [{ polledAt: null }, { polledAt: longEnoughAgo }] },
    data: { polledAt: new Date() },
  });
  throw count > 0
    ? new OAuthError('authorization_pending', 'The user has not decided yet.')
    : new OAuthError('slow_down', 'Wait five seconds longer between requests.');
}

/** Unlike with an authorization code, a second use ends nothing, since a client may poll twice at once. */
export async function redeemDeviceCode(
  service: Service,
  request: AppRequest,
  signer: OAuthSigner,
): Promise<Redemption> {
  const { db } = service;
  const deviceCodeHash = hashDeviceCode(request.parameters.required('device_code'));
  const stored = await db.deviceRequest.findUnique({
    where: { deviceCodeHash, appId: request.client.id },
  });
  if (!stored) throw invalidGrant('The device code is not valid for this client.');
  if (stored.expiresAt <= new Date())
    throw new OAuthError('expired_token', 'The device code has expired.');
  if (stored.state === 'pending') return rejectPending(service, deviceCodeHash);
  if (stored.state !== 'approved')
    throw new OAuthError('access_denied', 'The user did not allow this request.');

  const code = await db.authorizationCode.findUnique({ where: { codeHash: deviceCodeHash } });
  const redemption = code && (await createGrant(service, request, signer, code, deviceCodeHash));
  if (!redemption)
    throw invalidGrant('The device code has already been used, or the user has removed the app.');
  return redemption;
}
