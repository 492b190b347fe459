import { anonymousActor } from '#domain/actors/actor.js';
import { ACCESS_TOKEN_TYPE } from '#domain/keys/jwt.js';
import { removeSessions } from '#domain/sessions/revoking.js';
import { retryAfterDeadlock } from '#platform/db/contention.js';
import { type Grant, Prisma } from '#platform/db/generated/client.js';
import type { Service } from '#platform/service.js';
import { invalidGrant } from './errors.js';
import { readOwnJwt } from './jwts.js';
import { grantIdIn, hasValidTag } from './refresh-tokens.js';
import type { AppRequest } from './tokens.js';

/** Ends a grant because of a request by its app from this IP address. */
export async function endGrant(
  { db }: Service,
  ip: string,
  id: string,
  reason: 'revoked_by_app' | 'code_reused' | 'refresh_token_reused',
): Promise<void> {
  await retryAfterDeadlock(() =>
    removeSessions(db, anonymousActor(ip), reason, Prisma.sql`id = ${id}`),
  );
}

/** An expired or replaced token counts too, because an app that logs out may have no other. */
async function findGrantOf(
  { db }: Service,
  { shared }: AppRequest,
  token: string,
): Promise<Grant | null> {
  const refreshGrantId = grantIdIn(token);
  if (refreshGrantId) {
    const grant = await db.grant.findUnique({ where: { id: refreshGrantId } });
    return grant && hasValidTag(token, grant.refreshKey) ? grant : null;
  }
  const claims = await readOwnJwt(shared, ACCESS_TOKEN_TYPE, token);
  return claims && db.grant.findUnique({ where: { id: String(claims.grant_id) } });
}

/** RFC 7009. Revoking either kind of token ends the whole grant. An unknown token is no error. */
export async function revokeToken(service: Service, request: AppRequest): Promise<void> {
  const grant = await findGrantOf(service, request, request.parameters.required('token'));
  if (!grant) return;
  if (grant.appId !== request.client.id) throw invalidGrant('The token belongs to another client.');
  await endGrant(service, request.ip, grant.id, 'revoked_by_app');
}
