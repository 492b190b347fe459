// Lists and searches users. This is raw SQL, because the right plan depends on how many users match,
// and the planner cannot know where in the list they are.

import { EVERYONE } from '#platform/config/roles.js';
import { queryUnprepared } from '#platform/db/bare-statement.js';
import { Prisma } from '#platform/db/generated/client.js';
import { missingFields } from '#platform/errors.js';
import {
  NEWEST_FIRST,
  type PageRange,
  type Paging,
  rangeOf,
  type SearchPage,
} from '#platform/paging.js';
import type { Service } from '#platform/service.js';
import { normalize } from '#platform/text.js';
import { contains, identifies, isDisplayName, startsWith } from './search-conditions.js';
import { type UserView, viewUser, WITH_ROLES } from './users.js';

export interface UserFilter {
  /** An id, or any part of the username, display name or email address. */
  q?: string;
  /** A prefix of the username or email address. */
  search?: string;
  role?: string;
  staff?: boolean;
  banned?: boolean;
}

/** How many of the newest users are tried first. */
const SAMPLE_SIZE = 10_000;

/** If this many of those match, finding all the other matches would be slow. */
const MANY = 200;

const TRUE = Prisma.sql`true`;

function conditionOf({ q, search, role, staff, banned }: UserFilter): Prisma.Sql {
  const conditions = [
    TRUE,
    q && Prisma.sql`(${contains(q)} OR ${identifies(q)})`,
    search && startsWith(search),
    role && Prisma.sql`id IN (SELECT user_id FROM role_grants WHERE role = ${role})`,
    staff !== undefined && Prisma.raw(staff ? 'staff' : 'NOT staff'),
    banned !== undefined && Prisma.raw(banned ? 'banned_at IS NOT NULL' : 'banned_at IS NULL'),
  ];
  return Prisma.join(
    conditions.filter((condition) => condition instanceof Object),
    ' AND ',
  );
}

interface Found {
  count: number;
  ids: string[];
}

/** Counts the matches in `source`, and returns one page of them: exact matches, then the newest. */
async function findIn(
  service: Service,
  source: Prisma.Sql,
  filter: UserFilter,
  { skip, take }: PageRange,
): Promise<Found> {
  const { q } = filter;
  // Exact matches count as far newer, because sorting by one column is much faster than by two.
  const recency = q
    ? Prisma.sql`CASE WHEN ${identifies(q)} THEN 'infinity'
        WHEN ${isDisplayName(q)} THEN created_at + interval '10000 years' ELSE created_at END`
    : Prisma.sql`created_at`;
  // MATERIALIZED stops the planner from walking the whole table in order, in search of a first page.
  const [found = { count: 0, ids: [] }] = await queryUnprepared<Found>(
    service,
    Prisma.sql`
      WITH matches AS MATERIALIZED (
        SELECT id, ${recency} AS recency FROM ${source} WHERE ${conditionOf(filter)})
      SELECT (SELECT count(*)::int FROM matches) AS count, ARRAY(
        SELECT id FROM matches ORDER BY recency DESC, id DESC LIMIT ${take} OFFSET ${skip}) AS ids`,
  );
  return found;
}

/** The newest users and all exact matches. Their order is how the order of the whole list begins. */
function sampleFor({ q }: UserFilter): Prisma.Sql {
  const users = Prisma.sql`SELECT id, username_key, email_key, display_name, staff, banned_at, created_at FROM users`;
  const newest = Prisma.sql`(${users} ORDER BY created_at DESC, id DESC LIMIT ${SAMPLE_SIZE})`;
  if (!q) return Prisma.sql`${newest} AS users`;
  const isExact = Prisma.sql`(${identifies(q)} OR ${isDisplayName(q)})`;
  return Prisma.sql`(
    SELECT * FROM ${newest} AS newest WHERE ${isExact} IS NOT TRUE
    UNION ALL ${users} WHERE ${isExact}) AS users`;
}

/** The role's holders who match `staff` and `banned`. It reads only the users who are one of those. */
function holdersOf({ role, staff, banned }: UserFilter): Prisma.Sql {
  const is = (wanted: boolean | undefined, condition: string): Prisma.Sql =>
    wanted === undefined
      ? TRUE
      : Prisma.raw(
          `${wanted ? '' : 'NOT'} EXISTS (SELECT FROM users WHERE id = user_id AND ${condition})`,
        );
  return Prisma.sql`(
    SELECT user_id AS id,
      coalesce(user_created_at, (SELECT created_at FROM users WHERE id = user_id)) AS created_at
    FROM role_grants
    WHERE role = ${role} AND ${is(staff, 'staff')} AND ${is(banned, 'banned_at IS NOT NULL')}) AS users`;
}

/** Where to find all the matches, and the part of the filter that is left to apply there. */
const wholeListFor = (filter: UserFilter): [Prisma.Sql, UserFilter] =>
  filter.role && !filter.q && !filter.search
    ? [holdersOf(filter), {}]
    : [Prisma.sql`users`, filter];

async function countAll(service: Service, filter: UserFilter): Promise<number> {
  const [source, rest] = wholeListFor(filter);
  const [row] = await queryUnprepared<{ count: number }>(
    service,
    Prisma.sql`SELECT count(*)::int FROM ${source} WHERE ${conditionOf(rest)}`,
  );
  return row?.count ?? 0;
}

/**
 * If many of the newest users match, they fill the page. Otherwise there are probably few enough
 * matches to find all of them through an index, and sort them.
 */
async function find(
  service: Service,
  filter: UserFilter,
  range: PageRange,
): Promise<Found & { countIsPartial?: true }> {
  const sample = await findIn(service, sampleFor(filter), filter, range);
  const isFilled = sample.count >= MANY && sample.count > range.skip + range.take;
  if (!isFilled) return findIn(service, ...wholeListFor(filter), range);

  // Earlier releases gave an exact count for `search` and `role`, so those still do.
  if ((filter.q ?? filter.staff ?? filter.banned) === undefined)
    return { ...sample, count: await countAll(service, filter) };
  const older = await service.db.user.findFirst({
    orderBy: NEWEST_FIRST,
    skip: SAMPLE_SIZE,
    select: { id: true },
  });
  return { ...sample, ...(older && { countIsPartial: true }) };
}

export async function listUsers(
  service: Service,
  { q, search, role, staff, banned, ...paging }: UserFilter & Paging,
): Promise<SearchPage<UserView>> {
  const { db, settings } = service;
  if (role !== undefined && !settings.roles.has(role))
    throw missingFields(['role'], 'role must be a name from APP_ROLES.');
  const filter = {
    // A line break would match the boundary between two of a user's names.
    q:
      normalize(q ?? '', 'NFC')
        .trim()
        .replaceAll('\n', ' ') || undefined,
    search,
    role: role === EVERYONE ? undefined : role,
    staff,
    banned,
  };
  const { ids, ...counted } = await find(service, filter, rangeOf(paging));
  const users = await db.user.findMany({ where: { id: { in: ids } }, ...WITH_ROLES });
  const byId = new Map(users.map((user) => [user.id, viewUser(settings, user)]));
  return { ...counted, items: ids.flatMap((id) => byId.get(id) ?? []) };
}
