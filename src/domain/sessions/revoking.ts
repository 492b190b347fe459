import { type Actor, auditFieldsOf } from '#domain/actors/actor.js';
import { KEY_NOT_REVOKED, type LockedUser, withUser, withUsers } from '#domain/actors/locking.js';
import { recordEach } from '#domain/audit/recording.js';
import { IS_SESSION_KIND, SESSION_KIND } from '#domain/permissions/session-kind.js';
import { executeBare } from '#platform/db/bare-statement.js';
import { retryAfterDeadlock } from '#platform/db/contention.js';
import type { Tx } from '#platform/db/database.js';
import { Prisma } from '#platform/db/generated/client.js';
import { noSuchUser } from '#platform/errors.js';
import { isId } from '#platform/ids.js';
import type { Service } from '#platform/service.js';
import { noSuchSession } from './sessions.js';

export interface SessionFilter {
  except?: string;
  /** Matches only login sessions and grants, and no grant that the `except` login authorised. */
  loginsAndGrants?: boolean;
  /** Matches only this app's grants. */
  appId?: string;
  /**
   * Matches only sessions that logged in with one of these factors, or with a factor that an older
   * release did not record.
   */
  loginFactors?: string[];
  /** Matches only sessions that logged in with this identity, and their grants. */
  identityId?: string;
  /** Includes expired sessions, which are otherwise left for housekeeping to delete. */
  expiredToo?: boolean;
}

type Reason =
  | 'revoked'
  | 'password_changed'
  | 'first_factor'
  | 'factor_removed'
  | 'identity_unlinked'
  | 'user_deleted'
  | 'session_limit'
  | 'idle'
  | 'grant_limit'
  | 'revoked_by_app'
  | 'app_removed'
  | 'secret_rotated'
  | 'code_reused'
  | 'refresh_token_reused';

/** Ends the locked users' sessions, with an audit entry each. Returns how many were active. */
export type EndSessions = (reason: Reason, filter?: SessionFilter) => Promise<number>;

/** The embedded database can end this many in a fraction of a second. Checks wait meanwhile. */
export const BATCH_SIZE = 1000;

/**
 * One statement that deletes the sessions and adds an audit entry for each unexpired one. Its row
 * count is therefore the number of active sessions that it ended.
 */
function removalStatement(actor: Actor, reason: Reason, which: Prisma.Sql): Prisma.Sql {
  const now = new Date();
  const entries = Prisma.sql`
    SELECT user_id, jsonb_strip_nulls(jsonb_build_object(
      'sessionId', id, 'name', name, 'kind', kind, 'clientId', app_id, 'reason', ${reason}::text))
    FROM ended WHERE expires_at > ${now}`;
  return Prisma.sql`
    WITH ended AS (
      DELETE FROM sessions WHERE ${which}
      RETURNING id, user_id, name, app_id, expires_at, ${SESSION_KIND} AS kind)
    ${recordEach(actor, 'session.ended', entries, now)}`;
}

/** Returns how many of the deleted sessions were active. */
export const removeSessions = (
  tx: Tx,
  actor: Actor,
  reason: Reason,
  which: Prisma.Sql,
): Promise<number> => tx.$executeRaw(removalStatement(actor, reason, which));

const idIn = (ids: string[]): Prisma.Sql => Prisma.sql`id = ANY(${ids}::text[])`;

const loggedInWith = (factors: string[]): Prisma.Sql =>
  Prisma.sql`coalesce(login_factor = ANY(${factors}::text[]), proof = 'factor')`;

const isLoginOrGrant = (exceptLoginId: string): Prisma.Sql => Prisma.sql`
  (${IS_SESSION_KIND.login} OR ${IS_SESSION_KIND.grant}
    AND id <> ALL(ARRAY(SELECT id FROM grants WHERE login_id = ${exceptLoginId})))`;

/** Returns the ids of the matching sessions, up to one more than a batch. */
async function findBatch(
  tx: Tx,
  users: LockedUser[],
  { except = '', loginsAndGrants, appId, loginFactors, identityId, expiredToo }: SessionFilter,
): Promise<string[]> {
  // Raw SQL, because Prisma's `take` adds `ORDER BY id`, which could sort a million sessions.
  const [{ ids }] = await tx.$queryRaw<[{ ids: string[] }]>`
    SELECT ARRAY(
      SELECT id FROM sessions WHERE user_id = ANY(${users.map(({ id }) => id)}::text[]) AND id <> ${except}
        ${loginsAndGrants ? Prisma.sql`AND ${isLoginOrGrant(except)}` : Prisma.empty}
        ${appId === undefined ? Prisma.empty : Prisma.sql`AND app_id = ${appId}`}
        ${loginFactors ? Prisma.sql`AND ${loggedInWith(loginFactors)}` : Prisma.empty}
        ${identityId ? Prisma.sql`AND login_identity_id = ${identityId}` : Prisma.empty}
        ${expiredToo ? Prisma.empty : Prisma.sql`AND expires_at > ${new Date()}`}
      LIMIT ${BATCH_SIZE + 1}) AS ids`;
  return ids;
}

class TooManyToEnd extends Error {
  constructor(
    readonly reason: Reason,
    readonly filter: SessionFilter,
  ) {
    super('More sessions than one transaction may end.');
  }
}

/** Ends all except the last batch, each in a short transaction. Returns how many were active. */
async function endSurplus(
  service: Service,
  actor: Actor,
  userIds: string[],
  { reason, filter }: TooManyToEnd,
): Promise<number> {
  for (let total = 0; ;) {
    const ended = await withUsers(service, actor, userIds, async (tx, users) => {
      const ids = await findBatch(tx, users, filter);
      // Keep the actor's own session for the last batch, because every batch rechecks it.
      const batch = ids.filter((id) => id !== auditFieldsOf(actor).sessionId);
      return ids.length > BATCH_SIZE ? removeSessions(tx, actor, reason, idIn(batch)) : null;
    });
    if (ended === null) return total;
    total += ended;
  }
}

/**
 * Like `withUsers`, for a change that may end any number of sessions. If `end` finds more than a
 * batch, the change is rolled back, the surplus is ended in batches, and the change runs again. So
 * the change never commits while one of those sessions is active. If the change throws before it
 * calls `end`, no session is ended.
 */
export async function withUsersRevoking<Result>(
  service: Service,
  actor: Actor,
  userIds: string[],
  work: (tx: Tx, users: LockedUser[], end: EndSessions) => Promise<Result>,
): Promise<Result> {
  let endedEarlier = 0;
  const attempt = (tx: Tx, users: LockedUser[]): Promise<Result> =>
    work(tx, users, async (reason, filter = {}) => {
      const ids = await findBatch(tx, users, filter);
      if (ids.length > BATCH_SIZE) throw new TooManyToEnd(reason, filter);
      return endedEarlier + (await removeSessions(tx, actor, reason, idIn(ids)));
    });
  for (;;) {
    try {
      return await withUsers(service, actor, userIds, attempt);
    } catch (error) {
      if (!(error instanceof TooManyToEnd)) throw error;
      endedEarlier += await endSurplus(service, actor, userIds, error);
    }
  }
}

export function withUserRevoking<Result>(
  service: Service,
  actor: Actor,
  userId: string,
  work: (tx: Tx, user: LockedUser, end: EndSessions) => Promise<Result>,
): Promise<Result> {
  return withUsersRevoking(service, actor, [userId], (tx, [user], end) => {
    if (!user) throw noSuchUser();
    return work(tx, user, end);
  });
}

export function revokeSessions(
  service: Service,
  actor: Actor,
  userId: string,
  ids: string[],
): Promise<number> {
  const which = Prisma.sql`
    user_id = ${userId} AND ${idIn(ids.filter(isId))} AND expires_at > ${new Date()}`;
  if (actor.kind !== 'session' || actor.asStaff)
    return withUser(service, actor, userId, (tx) => removeSessions(tx, actor, 'revoked', which));
  // To end their own sessions, a user needs only an active session, so a logout can be a single
  // statement. That statement rechecks the actor's session, which may have been revoked while the
  // caller delayed the request body.
  const whileActorIsActive = Prisma.sql`
    ${which} AND EXISTS (SELECT FROM sessions WHERE id = ${actor.sessionId} AND ${KEY_NOT_REVOKED})`;
  // Ending a login also ends its grants, which can deadlock with a request that ends them all.
  return retryAfterDeadlock(() =>
    executeBare(service, removalStatement(actor, 'revoked', whileActorIsActive)),
  );
}

export async function revokeSession(
  service: Service,
  actor: Actor,
  userId: string,
  id: string,
): Promise<void> {
  if ((await revokeSessions(service, actor, userId, [id])) === 0) throw noSuchSession();
}

/** Holds the user's lock, so that it cannot miss a token that one of the sessions is creating. */
export function revokeAllSessions(
  service: Service,
  actor: Actor,
  userId: string,
  except?: string,
): Promise<number> {
  return withUserRevoking(service, actor, userId, (_tx, _user, end) => end('revoked', { except }));
}
