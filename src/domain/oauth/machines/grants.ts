// A machine has one grant for each of its secrets, which all the tokens from that secret name. So
// issuing a token writes nothing, and ending a secret ends its tokens.

import { anonymousActor } from '#domain/actors/actor.js';
import { KEY_NOT_REVOKED, lockUsers } from '#domain/actors/locking.js';
import { record } from '#domain/audit/recording.js';
import { type GrantRow, selectGrants } from '#domain/checks/grants.js';
import { signerIdAt } from '#domain/keys/signing-keys.js';
import { flagsOf } from '#domain/permissions/scopes.js';
import { queryBare, textArray } from '#platform/db/bare-statement.js';
import { inRetriedTransaction } from '#platform/db/contention.js';
import type { Tx } from '#platform/db/database.js';
import type { App } from '#platform/db/generated/client.js';
import { newItemId, newOpaqueSecret } from '#platform/ids.js';
import { inBatches } from '#platform/queues/batches.js';
import type { Service } from '#platform/service.js';
import { OAuthError } from '../errors.js';

const GRANT_LIFETIME_MS = 30 * 86_400_000;

/** A machine that has just sent the secret with this hash. */
export interface Machine {
  appId: string;
  userId: string;
  secretHash: string;
  ip: string;
}

export interface MachineGrant extends GrantRow {
  redemption_hash: string;
  access_token_lifetime: number;
}

export const accountBanned = (): OAuthError =>
  new OAuthError('unauthorized_client', "The machine's account is banned.");

export const secretEnded = (): OAuthError =>
  new OAuthError('unauthorized_client', 'The secret has just stopped working.');

const READ_BY_SECRET = selectGrants(
  `g.redemption_hash = ANY(${textArray(1)})`,
  'g.redemption_hash, a.access_token_lifetime',
);

const readGrants = inBatches((service: Service, hashes: string[]) =>
  queryBare<MachineGrant>(service, { text: READ_BY_SECRET, values: [[...new Set(hashes)]] }),
);

export const findMachineGrant = async (
  service: Service,
  { secretHash }: Machine,
): Promise<MachineGrant | undefined> =>
  (await readGrants(service, secretHash)).find((row) => row.redemption_hash === secretHash);

/** When a grant for this secret expires, if it is made or extended now. */
function expiryOf(app: App, secretHash: string): Date {
  const latestMs = Date.now() + GRANT_LIFETIME_MS;
  if (secretHash === app.secretHash) return new Date(latestMs);
  if (secretHash !== app.previousSecretHash) throw secretEnded();
  return new Date(Math.min(latestMs, Number(app.previousSecretExpiresAt)));
}

async function insertGrant(
  tx: Tx,
  { settings }: Service,
  machine: Machine,
  app: App,
): Promise<void> {
  const { appId, userId, secretHash, ip } = machine;
  const [id, now, { name, scopes }] = [newItemId(), new Date(), app];
  const permissionFlags = flagsOf(settings.scopes, scopes);
  await tx.$executeRaw`
    INSERT INTO sessions (id, user_id, key_id, name, permission_flags, proof, login_factor, ip,
      app_id, expires_at, created_at, updated_at)
    VALUES (${id}, ${userId}, (${signerIdAt(now)}), ${name}, ${permissionFlags}::bigint, 'password',
      'none', ${ip}, ${appId}, ${expiryOf(app, secretHash)}, ${now}, ${now})`;
  await tx.grant.createMany({
    data: {
      ...{ id, appId, userId, scopes, droppedScopes: [], resources: app.resources },
      ...{ loginId: id, offline: true, authTime: now, amr: [], redemptionHash: secretHash },
      // No refresh token is ever issued with this key.
      ...{ refreshKey: newOpaqueSecret(), refreshHash: '', refreshSalt: '', refreshedAt: now },
    },
  });
  const details = { sessionId: id, name, permissionFlags, clientId: appId, scopes };
  await record(tx, anonymousActor(ip, userId), 'session.created', userId, details);
}

/** Creates or extends the grant. It locks the app, so that a rotation cannot miss the grant. */
export function renewMachineGrant(
  service: Service,
  machine: Machine,
): Promise<MachineGrant | undefined> {
  const { appId, userId, secretHash } = machine;
  return inRetriedTransaction(service.db, async (tx) => {
    await lockUsers(tx, [userId]);
    await tx.$executeRaw`SELECT FROM apps WHERE id = ${appId} FOR SHARE`;
    const app = await tx.app.findUnique({ where: { id: appId }, include: { account: true } });
    if (!app) throw secretEnded();
    if (app.account?.bannedAt) throw accountBanned();
    // Extending a grant whose signing key was revoked would bring its tokens back.
    await tx.$executeRaw`DELETE FROM sessions WHERE user_id = ${userId} AND NOT ${KEY_NOT_REVOKED}`;
    // It moves to the current key, so that an old one can be retired.
    const extended = await tx.$executeRaw`
      UPDATE sessions SET expires_at = ${expiryOf(app, secretHash)}, key_id = (${signerIdAt(new Date())})
      WHERE id = (SELECT id FROM grants WHERE redemption_hash = ${secretHash})`;
    if (extended === 0) await insertGrant(tx, service, machine, app);
    return (await tx.$queryRawUnsafe<MachineGrant[]>(READ_BY_SECRET, [secretHash]))[0];
  });
}
