import type { Actor } from '#domain/actors/actor.js';
import { refuseMachine, withUser } from '#domain/actors/locking.js';
import { heldRoles, rolesAllow } from '#domain/permissions/roles.js';
import { flagsOf, isStaffScope, scopesIn } from '#domain/permissions/scopes.js';
import { IS_SESSION_KIND } from '#domain/permissions/session-kind.js';
import type { Tx } from '#platform/db/database.js';
import { forbidden, limitReached, missingFields } from '#platform/errors.js';
import type { Service } from '#platform/service.js';
import { type IssuedSession, issueSession, type SessionRequest } from './issuing.js';

/** Throws unless the user may hold every scope in `flags`. */
export async function requireGrantable(
  tx: Tx,
  { settings }: Service,
  { id: userId, staff }: { id: string; staff: boolean },
  flags: number,
): Promise<void> {
  const names = scopesIn(settings.scopes, flags);
  if (flagsOf(settings.scopes, names) !== flags) {
    throw missingFields(['permissionFlags'], 'permissionFlags has a bit that names no scope.');
  }
  if (!staff && names.some(isStaffScope)) throw forbidden('Only staff can hold a STAFF_ scope.');

  const needingRole = names.filter((name) => !rolesAllow(settings, [], name));
  if (needingRole.length === 0) return;
  const granted = await tx.roleGrant.findMany({ where: { userId } });
  const roles = heldRoles(
    settings,
    granted.map(({ role }) => role),
  );
  const lacking = needingRole.find((name) => !rolesAllow(settings, roles, name));
  if (lacking) throw forbidden(`No role of the user gives the scope ${lacking}.`);
}

export async function requireRoomForToken(
  tx: Tx,
  { settings: { tokensPerUser } }: Service,
  userId: string,
): Promise<void> {
  // Raw SQL, so that the scan stops at the limit. Prisma's `skip` adds `ORDER BY id`, which could
  // sort all of the user's tokens first.
  const lastAllowed = await tx.$queryRaw<unknown[]>`
    SELECT 1 FROM sessions
    WHERE user_id = ${userId} AND ${IS_SESSION_KIND.scoped} AND expires_at > ${new Date()}
    OFFSET ${tokensPerUser - 1} LIMIT 1`;
  if (lastAllowed.length > 0)
    throw limitReached(`A user may have ${tokensPerUser} scoped tokens. Revoke one first.`);
}

export function createScopedToken(
  service: Service,
  actor: Actor,
  userId: string,
  request: SessionRequest & { permissionFlags: number },
): Promise<IssuedSession> {
  return withUser(service, actor, userId, async (tx, user) => {
    refuseMachine(user, 'have scoped tokens');
    await requireGrantable(tx, service, user, request.permissionFlags);
    await requireRoomForToken(tx, service, userId);
    return issueSession(tx, service, actor, userId, request);
  });
}
