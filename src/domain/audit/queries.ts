// Finds audit entries, newest first. This is raw SQL, written so that each page is read in order from
// an index, and costs the same however long the log is.

import { queryUnprepared } from '#platform/db/bare-statement.js';
import { type AuditEvent, Prisma } from '#platform/db/generated/client.js';
import type { PageRange } from '#platform/paging.js';
import type { Service } from '#platform/service.js';
import type { AuditFilter, Cursor } from './filters.js';

/** The most entries that one query passes over, or counts. */
export const MAX_SCAN = 10_000;

const BATCH_SIZE = 1000;

const ABOVE_EVERY_ID = 2n ** 63n - 1n;

/** Whether the filter has anything besides the user. */
export const isSearch = ({ actorId, actions, since, until }: AuditFilter): boolean =>
  (actorId ?? actions ?? since ?? until) !== undefined;

// Writing the user id as a range, and hiding the limit in a subquery, makes the planner use the index
// on (user_id, id). Otherwise it might sort every row.
export const newestOfUser = (
  userId: Prisma.Sql,
  limit: number,
  below = ABOVE_EVERY_ID,
): Prisma.Sql =>
  Prisma.sql`
    SELECT id, at FROM audit_events WHERE user_id >= ${userId} AND (user_id, id) < (${userId}, ${below})
    ORDER BY user_id DESC, id DESC LIMIT (SELECT ${limit}::int)`;

function newestById({ userId }: AuditFilter, limit: number, cursor?: Cursor): Prisma.Sql {
  const below = cursor?.id ?? ABOVE_EVERY_ID;
  if (userId !== undefined) return newestOfUser(Prisma.sql`${userId}`, limit, below);
  return Prisma.sql`SELECT id, at FROM audit_events WHERE id < ${below} ORDER BY id DESC LIMIT ${limit}`;
}

/** Ids are only roughly in order of time, so a search is ordered by time, like its indexes. */
function newestByTime(filter: AuditFilter, limit: number, cursor?: Cursor): Prisma.Sql {
  const { userId, actorId, actions, since, until } = filter;
  const conditions = [
    userId !== undefined && Prisma.sql`user_id = ${userId}`,
    actorId !== undefined && Prisma.sql`actor_id = ${actorId}`,
    since && Prisma.sql`at >= ${since}`,
    until && Prisma.sql`at < ${until}`,
    cursor && Prisma.sql`(at, id) < (${cursor.at}, ${cursor.id})`,
  ].filter((condition) => condition instanceof Object);
  const newest = (from: Prisma.Sql): Prisma.Sql =>
    Prisma.sql`SELECT id, at FROM ${from} ORDER BY at DESC, id DESC LIMIT ${limit}`;
  const matching = (...more: Prisma.Sql[]): Prisma.Sql =>
    newest(Prisma.sql`audit_events WHERE ${Prisma.join([...conditions, ...more], ' AND ')}`);

  if (!actions) return matching();
  if ((userId ?? actorId) !== undefined) return matching(Prisma.sql`action = ANY(${actions})`);
  // The index has each action's entries in order, so these lists are merged instead of sorted.
  const lists = actions.map((action) => Prisma.sql`(${matching(Prisma.sql`action = ${action}`)})`);
  return newest(Prisma.sql`(${Prisma.join(lists, ' UNION ALL ')}) AS merged`);
}

const newest: typeof newestById = (filter, limit, cursor) =>
  (isSearch(filter) ? newestByTime : newestById)(filter, limit, cursor);

/** Counts the matching entries, up to `MAX_SCAN` unless `limit` is given. */
export async function countEntries(
  service: Service,
  filter: AuditFilter,
  limit = MAX_SCAN,
): Promise<number> {
  const [row] = await queryUnprepared<{ count: number }>(
    service,
    Prisma.sql`SELECT count(*)::int FROM (${newest(filter, limit)}) AS counted`,
  );
  return row?.count ?? 0;
}

async function read(service: Service, ids: Prisma.Sql): Promise<AuditEvent[]> {
  const found = (await queryUnprepared<{ id: string }>(service, ids)).map(({ id }) => BigInt(id));
  if (found.length === 0) return [];
  const events = await service.db.auditEvent.findMany({ where: { id: { in: found } } });
  const byId = new Map(events.map((event) => [event.id, event]));
  return found.flatMap((id) => byId.get(id) ?? []);
}

/** Skips to a distant page with several short queries, so that other queries can run in between. */
export async function findEntries(
  service: Service,
  filter: AuditFilter,
  { skip, take }: PageRange,
  cursor?: Cursor,
): Promise<AuditEvent[]> {
  for (let left = skip; left > 0; left -= MAX_SCAN) {
    const step = Math.min(left, MAX_SCAN);
    const last = Prisma.sql`SELECT id FROM (${newest(filter, step, cursor)}) AS passed OFFSET ${step - 1}`;
    [cursor] = await read(service, last);
    if (!cursor) return [];
  }
  return read(service, newest(filter, take, cursor));
}

/** Yields every matching entry, a batch at a time. */
export async function* allEntries(
  service: Service,
  filter: AuditFilter,
): AsyncGenerator<AuditEvent[]> {
  for (let cursor: Cursor | undefined; ;) {
    const batch = await read(service, newest(filter, BATCH_SIZE, cursor));
    if (batch.length === 0) return;
    yield batch;
    cursor = batch.at(-1);
  }
}
