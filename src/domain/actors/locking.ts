import { factorRequired, meetsFactorRule } from '#domain/permissions/authorize.js';
import { inRetriedTransaction } from '#platform/db/contention.js';
import type { Tx } from '#platform/db/database.js';
import { Prisma, type AuthMethod } from '#platform/db/generated/client.js';
import { forbidden, missingFields, noSuchUser, ApiError } from '#platform/errors.js';
import { isUserId } from '#platform/ids.js';
import type { Service } from '#platform/service.js';
import type { Actor } from './actor.js';

// Every change to an account, to its second factors or to which sessions it may have holds the lock
// on the user's row. So a login and a password reset, for example, never interleave.

export interface LockedUser {
  id: string;
  username: string;
  email: string | null;
  staff: boolean;
  machine: boolean;
  passwordVersion: number;
}

interface ActorRow {
  staff: boolean;
  banned: boolean;
  version: number;
  hasFactor: boolean;
  authMethod: AuthMethod;
}

/** A condition on `sessions`, whose rows remain for a while after their key is revoked. */
export const KEY_NOT_REVOKED = Prisma.sql`key_id IN (SELECT id FROM signing_keys WHERE revoked_at IS NULL)`;

/** Locks and returns the users that exist. Locking in id order prevents deadlocks. */
export function lockUsers(tx: Tx, ids: string[]): Promise<LockedUser[]> {
  return tx.$queryRaw`
    SELECT id, username, email, staff, machine, password_version AS "passwordVersion"
    FROM users WHERE id = ANY(${ids.filter(isUserId)}::text[]) ORDER BY id FOR NO KEY UPDATE`;
}

/** Updates the user's row, which makes a concurrent login read the account again. */
export async function touchUser(tx: Tx, id: string): Promise<void> {
  await tx.user.updateMany({ where: { id }, data: { updatedAt: new Date() } });
}

/**
 * Checks that the actor may still act, and locks its session against revocation until the commit. A
 * request is authenticated when its headers arrive, but the caller can delay the body for seconds,
 * so that first check may be out of date.
 */
async function recheckActor(tx: Tx, { settings }: Service, actor: Actor): Promise<void> {
  if (actor.kind === 'operator') return;
  if (actor.kind === 'link') {
    await actor.requireLink(tx);
    return;
  }
  if (actor.kind !== 'session') throw new ApiError('INVALID_SESSION_ERROR');
  const { sessionId, asStaff, verifiedPasswordVersion } = actor;
  const [owner] = await tx.$queryRaw<ActorRow[]>`
    SELECT staff, banned_at IS NOT NULL AS banned, password_version AS version, proof::text AS "authMethod",
      (SELECT true FROM second_factors WHERE user_id = users.id LIMIT 1) IS NOT NULL AS "hasFactor"
    FROM sessions JOIN users ON users.id = user_id
    WHERE sessions.id = ${sessionId} AND expires_at > ${new Date()} AND ${KEY_NOT_REVOKED} FOR KEY SHARE OF sessions`;
  if (!owner) throw new ApiError('INVALID_SESSION_ERROR');
  if (owner.banned) throw new ApiError('BANNED_ERROR');
  if (asStaff && !owner.staff) throw forbidden('This is for staff.');
  if (asStaff && !meetsFactorRule(settings, owner)) throw factorRequired(owner);
  if (verifiedPasswordVersion !== null && verifiedPasswordVersion !== owner.version) {
    throw new ApiError('INVALID_PASSWORD_ERROR', { detail: 'The password has just been changed.' });
  }
}

/**
 * Changing a staff account requires reverification. This is checked again under the lock, because
 * the target user may have been promoted during the request.
 */
export function requireReverifiedForStaff(actor: Actor, target: LockedUser): void {
  if (actor.kind === 'operator' || !target.staff) return;
  if (actor.kind === 'link' && actor.userId === target.id) return;
  if (actor.kind !== 'session' || actor.verifiedPasswordVersion === null) {
    throw missingFields(['password'], 'A change to a staff account needs your password.');
  }
}

/** For the changes that would let a machine's service account log in, or act as a person does. */
export function refuseMachine({ machine }: { machine: boolean }, action: string): void {
  if (machine) throw forbidden(`This is a machine's account, which cannot ${action}.`);
}

/**
 * Runs `work` in a transaction, after locking the users in `ids` that exist and rechecking the
 * actor. The actor's own user is locked too, so if two staff ban each other, only the first
 * succeeds.
 */
export function withUsers<Result>(
  service: Service,
  actor: Actor,
  ids: string[],
  work: (tx: Tx, users: LockedUser[]) => Promise<Result>,
): Promise<Result> {
  const attempt = async (tx: Tx): Promise<Result> => {
    const locked = await lockUsers(tx, actor.kind === 'session' ? [...ids, actor.userId] : ids);
    await recheckActor(tx, service, actor);
    return work(
      tx,
      locked.filter(({ id }) => ids.includes(id)),
    );
  };
  return inRetriedTransaction(service.db, attempt);
}

export function withUser<Result>(
  service: Service,
  actor: Actor,
  id: string,
  work: (tx: Tx, user: LockedUser) => Promise<Result>,
): Promise<Result> {
  return withUsers(service, actor, [id], (tx, [user]) => {
    if (!user) throw noSuchUser();
    return work(tx, user);
  });
}
