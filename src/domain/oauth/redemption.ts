// The authorization code grant (RFC 6749, section 4.1.3): uses up a code, and creates a grant.

import type { SessionActor } from '#domain/actors/actor.js';
import { lockUsers } from '#domain/actors/locking.js';
import { record } from '#domain/audit/recording.js';
import type { OAuthSigner } from '#domain/keys/oauth-keys.js';
import { flagsOf } from '#domain/permissions/scopes.js';
import { removeSessions } from '#domain/sessions/revoking.js';
import { unixSeconds } from '#domain/sessions/sessions.js';
import { SWITCH_IDS } from '#platform/config/switch-ids.js';
import { inRetriedTransaction } from '#platform/db/contention.js';
import type { Tx } from '#platform/db/database.js';
import { type AuthorizationCode, Prisma } from '#platform/db/generated/client.js';
import { newItemId, newOpaqueSecret, sha256 } from '#platform/ids.js';
import type { Service } from '#platform/service.js';
import { invalidGrant } from './errors.js';
import { checkCodeVerifier } from './pkce.js';
import { firstRefreshToken } from './refresh-tokens.js';
import { endGrant } from './revocation.js';
import {
  type AppRequest,
  authorizeGrant,
  READ_GRANTS,
  signTokens,
  type StoredGrant,
  type TokenResponse,
} from './tokens.js';

/** For one user and app. Offline grants are counted apart, so that page loads cannot end them. */
const MAX_GRANTS = 50;

const SESSION_NAME = Prisma.sql`apps.name || CASE WHEN self_registered THEN ' (unverified)' ELSE '' END`;

const isOffline = ({ scopes }: AuthorizationCode): boolean => scopes.includes('offline_access');

/** The audit log names the login that authorised a grant, so that a stolen one can be traced. */
const loginActorOf = ({ userId, loginId, ip }: AuthorizationCode): SessionActor => ({
  kind: 'session',
  userId,
  sessionId: loginId,
  ip,
  asStaff: false,
  verifiedPasswordVersion: null,
});

/**
 * Locks the user, their roles and the app, so that a change to any of them cannot miss the new grant.
 * Returns false if another request has used up the code.
 */
async function useUpCode(tx: Tx, { codeHash, userId, appId }: AuthorizationCode): Promise<boolean> {
  await lockUsers(tx, [userId]);
  // The roles need their own lock, because `role clear` in release 61056f5 does not lock users.
  await tx.$executeRaw`
    SELECT ARRAY(SELECT role FROM role_grants WHERE user_id = ${userId} FOR KEY SHARE)
    FROM apps WHERE id = ${appId} FOR SHARE`;
  return (await tx.authorizationCode.deleteMany({ where: { codeHash } })).count > 0;
}

/**
 * The grant's session copies its login's key and authentication method, so whatever ends sessions
 * by key or by factor ends the grant too. Its flags are never null, which would mean a login.
 */
async function insertSession(
  tx: Tx,
  { settings }: Service,
  id: string,
  code: AuthorizationCode,
): Promise<void> {
  const { appId, userId, loginId, scopes, ip } = code;
  const [now, permissionFlags] = [new Date(), flagsOf(settings.scopes, scopes)];
  const expiresAt = isOffline(code)
    ? Prisma.sql`to_timestamp(${unixSeconds(now)}::bigint + apps.offline_lifetime) AT TIME ZONE 'UTC'`
    : Prisma.sql`login.expires_at`;
  const [session] = await tx.$queryRaw<{ name: string }[]>`
    INSERT INTO sessions (id, user_id, key_id, name, permission_flags, proof, login_factor, ip,
      login_identity_id, app_id, expires_at, created_at, updated_at)
    SELECT ${id}, login.user_id, login.key_id, ${SESSION_NAME}, ${permissionFlags}::bigint, login.proof,
      login.login_factor, ${ip}, login.login_identity_id, apps.id, ${expiresAt}, ${now}, ${now}
    FROM sessions login, apps
    WHERE login.id = ${loginId} AND login.expires_at > ${now} AND apps.id = ${appId}
    FOR KEY SHARE OF login RETURNING name`;
  if (!session) throw invalidGrant('The user has logged out since the code was issued.');
  const details = { sessionId: id, name: session.name, permissionFlags, clientId: appId, scopes };
  await record(tx, loginActorOf(code), 'session.created', userId, details);
}

async function insertGrant(
  tx: Tx,
  service: Service,
  code: AuthorizationCode,
  redemptionHash: string,
): Promise<{ grant: StoredGrant; refreshToken: string }> {
  const [id, refreshKey] = [newItemId(), newOpaqueSecret()];
  const refreshToken = firstRefreshToken(id, refreshKey);
  const { appId, userId, loginId, scopes, droppedScopes, resources, authTime, amr } = code;
  await insertSession(tx, service, id, code);
  await tx.grant.createMany({
    data: {
      ...{ id, appId, userId, loginId, scopes, droppedScopes, resources, authTime, amr },
      offline: isOffline(code),
      redemptionHash,
      refreshKey,
      refreshHash: sha256(refreshToken),
      refreshSalt: newOpaqueSecret(),
      refreshedAt: new Date(),
    },
  });
  const [grant] = await tx.$queryRawUnsafe<StoredGrant[]>(READ_GRANTS, [id]);
  if (!grant) throw invalidGrant('The app may no longer have offline access.');
  return { grant, refreshToken };
}

/** Ends the least recently refreshed grants beyond the limit, and returns how many it ended. */
function endSurplusGrants(tx: Tx, code: AuthorizationCode, grant: StoredGrant): Promise<number> {
  const surplus = Prisma.sql`id = ANY(ARRAY(
    SELECT id FROM grants
    WHERE app_id = ${grant.app_id} AND user_id = ${grant.user_id} AND offline = ${grant.offline}
    ORDER BY id = ${grant.id} DESC, refreshed_at DESC OFFSET ${MAX_GRANTS}))`;
  return removeSessions(tx, loginActorOf(code), 'grant_limit', surplus);
}

export interface Redemption {
  tokens: TokenResponse;
  hasEndedGrants: boolean;
}

/** Returns null if another request has used up the code. */
export async function createGrant(
  service: Service,
  request: AppRequest,
  signer: OAuthSigner,
  code: AuthorizationCode,
  redemptionHash: string,
): Promise<Redemption | null> {
  const created = await inRetriedTransaction(service.db, async (tx) => {
    if (!(await useUpCode(tx, code))) return null;
    const { grant, refreshToken } = await insertGrant(tx, service, code, redemptionHash);
    const session = authorizeGrant(service, request, grant, [SWITCH_IDS.ACCOUNT_LOGIN]);
    return { grant, refreshToken, session, ended: await endSurplusGrants(tx, code, grant) };
  });
  if (!created) return null;
  const { grant, session, refreshToken, ended } = created;
  const nonce = code.nonce ?? undefined;
  const tokens = await signTokens(signer, grant, session, { refreshToken, nonce });
  return { tokens, hasEndedGrants: ended > 0 };
}

/** If the code has been used before, it may have been stolen, so this ends the grant that it made. */
async function rejectCode(
  service: Service,
  { client: { id: appId }, ip }: AppRequest,
  redemptionHash: string,
): Promise<never> {
  const grant = await service.db.grant.findUnique({ where: { redemptionHash, appId } });
  if (!grant) throw invalidGrant('The code is not valid for this client, or has expired.');
  await endGrant(service, ip, grant.id, 'code_reused');
  throw invalidGrant('The code has already been used, so its grant has been ended.');
}

export async function redeemCode(
  service: Service,
  request: AppRequest,
  signer: OAuthSigner,
): Promise<Redemption> {
  const { parameters, client } = request;
  const [given, redirectUri] = [parameters.required('code'), parameters.required('redirect_uri')];
  const verifier = parameters.optional('code_verifier');
  // This includes the verifier, so that someone who has only seen the code cannot end the grant.
  const redemptionHash = sha256(JSON.stringify([given, verifier]));

  const code = await service.db.authorizationCode.findUnique({
    where: { codeHash: sha256(given), appId: client.id, expiresAt: { gt: new Date() } },
  });
  if (!code) return rejectCode(service, request, redemptionHash);
  if (redirectUri !== code.redirectUri)
    throw invalidGrant('redirect_uri must be the same as in the authorization request.');
  checkCodeVerifier(code.codeChallenge, verifier);
  const redemption = await createGrant(service, request, signer, code, redemptionHash);
  return redemption ?? rejectCode(service, request, redemptionHash);
}
