// Builds the bodies of events. They are built when they are read, and never stored, so they show each
// user as they are now, and nothing that has been erased.

import { type UserView, viewUser, WITH_ROLES } from '#domain/accounts/users.js';
import { type DeletedUser, lookUpDeleted, type Person } from '#domain/audit/names.js';
import { queryUnprepared } from '#platform/db/bare-statement.js';
import { type AuditEvent, Prisma } from '#platform/db/generated/client.js';
import type { Service } from '#platform/service.js';

export type EventUser = (UserView & { deleted: false }) | (DeletedUser & { deleted: true });

export interface EventBody {
  type: string;
  timestamp: Date;
  data: {
    id: string;
    sequence: number;
    userId: string | null;
    actor: Person | null;
    actorSessionId: string | null;
    ip: string | null;
    details: unknown;
    user: EventUser | null;
  };
}

type EventRow = Omit<AuditEvent, 'id' | 'at'> & Record<'id' | 'seq' | 'atMs', string>;

/** The id of a row in `events`. The feed's cursors are such ids. */
export const EVENT_ID = Prisma.sql`'evt_' || seq || '_' || stamp`;

/**
 * Joins `events` to their entries, with one index lookup for each. Run it unprepared, because a plan
 * from before a first large import would scan both tables.
 */
export const WITH_ENTRY = Prisma.sql`
  CROSS JOIN LATERAL (SELECT * FROM audit_events WHERE id = entry_id LIMIT 1) AS entry`;

async function lookUpUsers(service: Service, rows: EventRow[]): Promise<Map<string, EventUser>> {
  const named = rows.flatMap(({ userId, actorId }) => [userId, actorId]);
  const ids = [...new Set(named)].filter((id) => id !== null);
  const users = new Map<string, EventUser>();
  if (ids.length === 0) return users;
  for (const user of await service.db.user.findMany({ where: { id: { in: ids } }, ...WITH_ROLES }))
    users.set(user.id, { ...viewUser(service.settings, user), deleted: false });
  const missing = ids.filter((id) => !users.has(id));
  for (const user of await lookUpDeleted(service, missing))
    users.set(user.id, { ...user, deleted: true });
  return users;
}

const personOf = (user: EventUser): Person => ({
  id: user.id,
  username: user.username,
  deleted: user.deleted,
  ...(!user.deleted && user.machine && { machine: true }),
});

/** Reads the first `limit` events that meet a condition on `events`, oldest first. */
export async function readEvents(
  service: Service,
  condition: Prisma.Sql,
  limit: number,
): Promise<EventBody[]> {
  const rows = await queryUnprepared<EventRow>(
    service,
    Prisma.sql`
    SELECT ${EVENT_ID} AS id, seq, (date_part('epoch', at) * 1000)::bigint AS "atMs", action,
      actor_id AS "actorId", user_id AS "userId", actor_session_id AS "actorSessionId", ip, details
    FROM (SELECT * FROM events WHERE ${condition} ORDER BY seq LIMIT ${limit}) AS events ${WITH_ENTRY}
    ORDER BY seq`,
  );
  const users = await lookUpUsers(service, rows);
  return rows.map(({ id, seq, atMs, action, actorId, actorSessionId, userId, ip, details }) => {
    const [actor, user = null] = [users.get(actorId ?? ''), users.get(userId ?? '')];
    return {
      type: action,
      timestamp: new Date(Number(atMs)),
      data: {
        id,
        sequence: Number(seq),
        userId,
        actor: actor ? personOf(actor) : null,
        actorSessionId,
        ip,
        details,
        user,
      },
    };
  });
}
