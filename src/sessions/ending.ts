import type { Actor } from '../audit/actor.js';
import type { Action } from '../audit/trail.js';
import type { Tx } from '../db/database.js';
import { Prisma } from '../db/generated/client.js';
import { isId } from '../ids.js';
import { withUser } from '../locking.js';
import type { Service } from '../service.js';
import { noSuchSession } from './sessions.js';

export interface SessionFilter {
  ids?: string[];
  except?: string;
  standardOnly?: boolean;
  /** End nothing if this session has itself been ended. */
  unlessEnded?: string | null;
}

type Reason = 'revoked' | 'password_changed' | 'first_factor' | 'user_deleted';

const ENDED: Action = 'session.ended';

/** Ends a user's live sessions, records each, and says how many. It is one statement. */
export function endSessions(
  tx: Tx,
  actor: Actor,
  userId: string,
  reason: Reason,
  { ids, except = '', standardOnly, unlessEnded }: SessionFilter = {},
): Promise<number> {
  const now = new Date();
  return tx.$executeRaw`
    WITH ended AS (
      DELETE FROM sessions WHERE user_id = ${userId} AND expires_at > ${now} AND id <> ${except}
        ${ids ? Prisma.sql`AND id = ANY(${ids.filter(isId)}::text[])` : Prisma.empty}
        ${standardOnly ? Prisma.sql`AND permission_flags IS NULL` : Prisma.empty}
        ${unlessEnded ? Prisma.sql`AND EXISTS (SELECT FROM sessions WHERE id = ${unlessEnded})` : Prisma.empty}
      RETURNING id, user_id, name
    )
    INSERT INTO audit_events (at, action, actor_id, user_id, ip, details)
    SELECT ${now}, ${ENDED}, ${actor.userId}, user_id, ${actor.ip},
      jsonb_build_object('sessionId', id, 'name', name, 'reason', ${reason}::text)
    FROM ended`;
}

export function revokeSessions(
  service: Service,
  actor: Actor,
  userId: string,
  ids: string[],
): Promise<number> {
  const end = (tx: Tx): Promise<number> =>
    endSessions(tx, actor, userId, 'revoked', { ids, unlessEnded: actor.sessionId });
  // Ending one's own sessions takes no more than a live one, so a logout stays one statement.
  return actor.asStaff ? withUser(service, actor, userId, end) : end(service.db);
}

export async function revokeSession(
  service: Service,
  actor: Actor,
  userId: string,
  id: string,
): Promise<void> {
  if ((await revokeSessions(service, actor, userId, [id])) === 0) throw noSuchSession();
}

/** Holds the user's lock, so that a token being made by one of these sessions cannot slip past. */
export function revokeAllSessions(
  service: Service,
  actor: Actor,
  userId: string,
  except?: string,
): Promise<number> {
  return withUser(service, actor, userId, (tx) =>
    endSessions(tx, actor, userId, 'revoked', { except }),
  );
}
