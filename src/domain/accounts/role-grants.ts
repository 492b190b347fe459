import { type Actor, OPERATOR } from '#domain/actors/actor.js';
import { lockUsers } from '#domain/actors/locking.js';
import { recordEach } from '#domain/audit/recording.js';
import { EVERYONE } from '#platform/config/roles.js';
import { inRetriedTransaction } from '#platform/db/contention.js';
import type { Tx } from '#platform/db/database.js';
import { Prisma } from '#platform/db/generated/client.js';
import { ApiError } from '#platform/errors.js';
import { isUserId } from '#platform/ids.js';
import type { Page } from '#platform/paging.js';
import type { Service } from '#platform/service.js';
import { isStorable } from '#platform/text.js';
import { changeUser } from './changes.js';
import type { StoredUser, UserView } from './users.js';

export interface RoleView {
  name: string;
  scopes: string[];
}

export interface RoleUsage extends RoleView {
  /** False for a role that still has grants but is no longer in APP_ROLES. */
  defined: boolean;
  users: number;
}

const BATCH_SIZE = 1000;

export function listRoles({ settings }: Service): Page<RoleView> {
  const items = [...settings.roles].map(([name, scopes]) => ({ name, scopes: [...scopes] }));
  return { count: items.length, items };
}

/** Every role that is defined or granted, with how many users have it. */
export async function countHolders({ db, settings: { roles } }: Service): Promise<RoleUsage[]> {
  const granted = await db.roleGrant.groupBy({
    by: 'role',
    _count: true,
    orderBy: { role: 'asc' },
  });
  const counts = new Map(granted.map(({ role, _count }) => [role, _count]));
  if (roles.has(EVERYONE)) counts.set(EVERYONE, await db.user.count());
  return [...new Set([...roles.keys(), ...counts.keys()])].map((name) => ({
    name,
    scopes: [...(roles.get(name) ?? [])],
    defined: roles.has(name),
    users: counts.get(name) ?? 0,
  }));
}

export function requireDefinedRole({ settings }: Service, role: string): void {
  if (settings.roles.has(role)) return;
  const names = [...settings.roles.keys()].join(', ');
  throw new ApiError('INVALID_ROLE_ERROR', {
    detail: names ? `There is no such role. There are ${names}.` : 'APP_ROLES is not set.',
  });
}

/**
 * Accepts a role that is defined or that still has grants. Grants of a removed role must be
 * possible to find and revoke, because they would apply again if the role were redefined.
 */
export async function requireKnownRole(
  service: Service,
  role: string,
  userId?: string,
): Promise<void> {
  const mayBeStored = isStorable(role) && (userId === undefined || isUserId(userId));
  const isStored =
    mayBeStored && (await service.db.roleGrant.findFirst({ where: { userId, role } }));
  if (!isStored) requireDefinedRole(service, role);
}

export async function requireRevocableRole(
  service: Service,
  role: string,
  userId?: string,
): Promise<void> {
  if (role === EVERYONE && service.settings.roles.has(role)) {
    throw new ApiError('INVALID_ROLE_ERROR', {
      status: 400,
      detail: `Every user holds ${EVERYONE} for as long as APP_ROLES defines it.`,
    });
  }
  await requireKnownRole(service, role, userId);
}

const hasGrant = ({ roleGrants }: StoredUser, role: string): boolean =>
  roleGrants.some((grant) => grant.role === role);

export function grantRole(
  service: Service,
  actor: Actor,
  userId: string,
  role: string,
): Promise<UserView> {
  requireDefinedRole(service, role);
  return changeUser(service, actor, userId, (user) =>
    role === EVERYONE || hasGrant(user, role)
      ? null
      : {
          action: 'role.granted',
          data: { roleGrants: { create: { role } }, updatedAt: new Date() },
          details: { role },
        },
  );
}

export async function revokeRole(
  service: Service,
  actor: Actor,
  userId: string,
  role: string,
): Promise<UserView> {
  await requireRevocableRole(service, role, userId);
  return changeUser(service, actor, userId, (user) =>
    hasGrant(user, role)
      ? {
          action: 'role.revoked',
          data: { roleGrants: { deleteMany: { role } }, updatedAt: new Date() },
          details: { role },
        }
      : null,
  );
}

/**
 * Revokes a role from every user, and returns how many had it. Each batch is one short transaction
 * that also writes the audit entries.
 */
export async function clearRole(service: Service, role: string): Promise<number> {
  await requireRevocableRole(service, role);
  const entries = Prisma.sql`SELECT user_id, jsonb_build_object('role', role) FROM taken`;
  const revokeBatch = async (tx: Tx): Promise<number> => {
    const [{ ids }] = await tx.$queryRaw<[{ ids: string[] }]>`
      SELECT ARRAY(SELECT user_id FROM role_grants WHERE role = ${role} LIMIT ${BATCH_SIZE}) AS ids`;
    // Like any change to a user. It then neither misses a new grant nor deadlocks with a deletion.
    await lockUsers(tx, ids);
    return tx.$executeRaw`
      WITH taken AS (
        DELETE FROM role_grants WHERE role = ${role} AND user_id = ANY(${ids}::text[])
        RETURNING user_id, role)
      ${recordEach(OPERATOR, 'role.revoked', entries)}`;
  };
  let total = 0;
  while (await service.db.roleGrant.findFirst({ where: { role } }))
    total += await inRetriedTransaction(service.db, revokeBatch);
  return total;
}

/**
 * Returns an error message if roles have been granted but APP_ROLES is not set. That gives every
 * user every scope, which cannot be what the grants were meant to do.
 */
export async function describeIgnoredGrants({ db, settings }: Service): Promise<string | null> {
  if (settings.roles.size > 0 || !(await db.roleGrant.findFirst())) return null;
  return 'Roles have been granted, but APP_ROLES is not set, which gives every user every scope. Set it and start again. To do without roles, run `sessiond role clear NAME` for each in `sessiond role list`.';
}

/** Fills `user_created_at` in the grants that are older than that column. */
export async function fillUserCreatedAt({ db }: Service, signal: AbortSignal): Promise<void> {
  for (let after: string | null = ''; after !== null && !signal.aborted;) {
    [{ after }] = await db.$queryRaw<[{ after: string | null }]>`
      WITH batch AS (
        SELECT user_id, role FROM role_grants WHERE user_id >= ${after} AND user_created_at IS NULL
        ORDER BY user_id LIMIT ${BATCH_SIZE} FOR UPDATE SKIP LOCKED
      ), filled AS (
        UPDATE role_grants SET user_created_at = (SELECT created_at FROM users WHERE id = role_grants.user_id)
        WHERE (user_id, role) IN (TABLE batch) RETURNING user_id, user_created_at)
      SELECT max(user_id) AS after FROM filled WHERE user_created_at IS NOT NULL`;
  }
}
