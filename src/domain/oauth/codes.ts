import type { SessionActor } from '#domain/actors/actor.js';
import type { Tx } from '#platform/db/database.js';
import { isMissingParent } from '#platform/db/errors.js';
import { newOpaqueSecret, sha256 } from '#platform/ids.js';
import type { AuthorizationRequest } from './authorization-request.js';
import { OAuthError } from './errors.js';
import type { Progress } from './next-step.js';

const CODE_LIFETIME_MS = 60_000;

/** For one user and app. A browser that restores its tabs may ask for many at once. */
const MAX_UNUSED_CODES = 50;

/** Stores a new authorization code, and returns it. The caller must hold the user's lock. */
export async function issueCode(
  tx: Tx,
  { ip }: SessionActor,
  appId: string,
  request: AuthorizationRequest,
  { scopes, login: { id: loginId, userId, authTime, amr } }: Progress,
): Promise<string> {
  const { redirectUri, resources, nonce, codeChallenge } = request;
  await tx.$executeRaw`
    DELETE FROM authorization_codes WHERE code_hash = ANY(ARRAY(
      SELECT code_hash FROM authorization_codes WHERE app_id = ${appId} AND user_id = ${userId}
      ORDER BY expires_at DESC OFFSET ${MAX_UNUSED_CODES - 1}))`;
  const code = newOpaqueSecret();
  const data = {
    ...{ appId, userId, loginId, redirectUri, scopes, resources },
    ...{ authTime, amr, nonce, codeChallenge, ip },
    codeHash: sha256(code),
    droppedScopes: request.scopes.filter((name) => !scopes.includes(name)),
    expiresAt: new Date(Date.now() + CODE_LIFETIME_MS),
  };
  await tx.authorizationCode.createMany({ data }).catch((error: unknown) => {
    if (!isMissingParent(error, 'app_id')) throw error;
    throw new OAuthError('access_denied', 'The app has just been removed.');
  });
  return code;
}
