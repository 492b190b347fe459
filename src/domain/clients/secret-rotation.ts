import type { Actor } from '#domain/actors/actor.js';
import { record } from '#domain/audit/recording.js';
import { removeSessions } from '#domain/sessions/revoking.js';
import type { Tx } from '#platform/db/database.js';
import { Prisma } from '#platform/db/generated/client.js';
import { missingFields } from '#platform/errors.js';
import { newOpaqueSecret, sha256 } from '#platform/ids.js';
import type { Service } from '#platform/service.js';
import { requireManaged } from './client-settings.js';
import { changeClients, type ClientWithSecret } from './clients.js';
import { auditDetailsOf, type ClientView, getClient } from './directory.js';
import { overlapEnd, requireOverlap } from './secrets.js';

/** Throws if `rotateSecret` would. */
export async function requireRotatable(
  tx: Tx,
  id: string,
  overlapSeconds: number,
): Promise<ClientView> {
  const client = await getClient(tx, id);
  requireManaged(client.type);
  if (client.type === 'public') throw missingFields([], 'A public client has no secret.');
  requireOverlap(overlapSeconds);
  return client;
}

/** A machine has a grant for each of its secrets, which must not outlast that secret. */
async function endGrantsWithSecrets(tx: Tx, actor: Actor, appId: string): Promise<void> {
  const ofEndedSecrets = Prisma.sql`id = ANY(ARRAY(
    SELECT grants.id FROM grants JOIN apps ON apps.id = app_id
    WHERE app_id = ${appId} AND redemption_hash IS DISTINCT FROM previous_secret_hash))`;
  await removeSessions(tx, actor, 'secret_rotated', ofEndedSecrets);
  await tx.$executeRaw`
    UPDATE sessions SET expires_at = least(expires_at, previous_secret_expires_at) FROM apps
    WHERE apps.id = ${appId} AND sessions.user_id = apps.account_id`;
}

/** The current secret keeps working for `overlapSeconds`. Any earlier secret stops at once. */
export function rotateSecret(
  service: Service,
  actor: Actor,
  id: string,
  overlapSeconds: number,
): Promise<ClientWithSecret> {
  return changeClients(service, actor, async (tx) => {
    const client = await requireRotatable(tx, id, overlapSeconds);
    const secret = newOpaqueSecret();
    const expiresAt = overlapEnd(overlapSeconds);
    await tx.$executeRaw`
      UPDATE ${Prisma.raw(client.type === 'backend' ? 'clients' : 'apps')}
      SET secret_hash = ${sha256(secret)}, previous_secret_expires_at = ${expiresAt},
        previous_secret_hash = CASE WHEN ${expiresAt !== null} THEN secret_hash END
      WHERE id = ${id}`;
    if (client.type === 'machine') await endGrantsWithSecrets(tx, actor, id);
    await record(tx, actor, 'client.secret_rotated', null, {
      ...auditDetailsOf(client),
      overlapSeconds,
    });
    return { ...(await getClient(tx, id)), client_secret: secret };
  });
}
