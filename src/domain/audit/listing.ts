import type { AuditEvent } from '#platform/db/generated/client.js';
import { type Page, type Paging, rangeOf, readPage, type SearchPage } from '#platform/paging.js';
import type { Service } from '#platform/service.js';
import { type AuditFilter, type Cursor, formatCursor } from './filters.js';
import { type NamedEntry, withNames } from './names.js';
import { countEntries, findEntries, isSearch, MAX_SCAN } from './queries.js';

export interface AuditPage extends SearchPage<NamedEntry> {
  /** The cursor for the next page, or null if this is the last. */
  next: string | null;
}

export interface OwnEntry extends Omit<AuditEvent, 'id' | 'details'> {
  id: string;
  details: unknown;
  /** Whether someone else on the staff made the change. */
  byStaff: boolean;
}

async function countFor(
  service: Service,
  filter: AuditFilter,
): Promise<Omit<SearchPage<never>, 'items'>> {
  // Earlier releases gave an exact count for these lists, so they still do.
  if (!isSearch(filter))
    return { count: await service.db.auditEvent.count({ where: { userId: filter.userId } }) };
  const count = await countEntries(service, filter, MAX_SCAN + 1);
  return count > MAX_SCAN ? { count: MAX_SCAN, countIsPartial: true } : { count };
}

/** Lists entries for staff. `count` covers all matching entries, wherever the cursor is. */
export async function listAudit(
  service: Service,
  filter: AuditFilter,
  paging: Paging,
  cursor?: Cursor,
): Promise<AuditPage> {
  const { skip, take } = rangeOf(paging);
  const found = await findEntries(service, filter, { skip, take: take + 1 }, cursor);
  const events = found.slice(0, take);
  const last = found.length > take && events.at(-1);
  const isWholeList = skip === 0 && !cursor && found.length <= take;
  return {
    ...(isWholeList ? { count: events.length } : await countFor(service, filter)),
    items: await withNames(service, events),
    next: last ? formatCursor(last) : null,
  };
}

/** Users see what staff did to their account, but not who did it or from which IP address. */
export function viewOwnEntry(event: AuditEvent): OwnEntry {
  const byStaff = event.actorId !== null && event.actorId !== event.userId;
  const hidden = byStaff && { actorId: null, actorSessionId: null, ip: null };
  return { ...event, id: String(event.id), ...hidden, byStaff };
}

/** The `count` stops at `MAX_SCAN`, because any user can make their own log grow. */
export function listMyAudit(
  service: Service,
  userId: string,
  paging: Paging,
): Promise<Page<OwnEntry>> {
  return readPage(
    paging,
    () => countEntries(service, { userId }),
    async (range) => (await findEntries(service, { userId }, range)).map(viewOwnEntry),
  );
}
