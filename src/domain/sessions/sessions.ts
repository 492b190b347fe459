import { type Actor, auditFieldsOf } from '#domain/actors/actor.js';
import { type SessionKind, WHERE_SESSION_KIND } from '#domain/permissions/session-kind.js';
import type { Prisma, Session } from '#platform/db/generated/client.js';
import { escapeLike } from '#platform/db/like.js';
import { ApiError } from '#platform/errors.js';
import { isId } from '#platform/ids.js';
import { NEWEST_FIRST, type Page, type Paging, readPage } from '#platform/paging.js';
import type { Service } from '#platform/service.js';

export interface SessionView {
  id: string;
  name: string;
  exp: number;
  permissionFlags: number | null;
  /** Present only for a grant. */
  clientId?: string;
  ip: string | null;
  current: boolean;
  usedAt: Date | null;
  createdAt: Date;
  updatedAt: Date;
}

export const unixSeconds = (time: Date): number => Math.floor(time.getTime() / 1000);

function viewSession(session: Session, viewer: Actor): SessionView {
  const { id, name, permissionFlags, ip, createdAt, updatedAt } = session;
  const current = id === auditFieldsOf(viewer).sessionId;
  return {
    id,
    name,
    exp: unixSeconds(session.expiresAt),
    permissionFlags: permissionFlags === null ? null : Number(permissionFlags),
    clientId: session.appId ?? undefined,
    ip,
    current,
    // The stored time lags behind, and the viewer's own session is in use right now.
    usedAt: current ? new Date() : session.usedAt,
    createdAt,
    updatedAt,
  };
}

export const noSuchSession = (): ApiError => new ApiError('INVALID_SESSION_ERROR', { status: 404 });

const activeSessionsOf = (userId: string): { userId: string; expiresAt: { gt: Date } } => ({
  userId,
  expiresAt: { gt: new Date() },
});

export interface SessionSearch {
  kind?: SessionKind;
  /** An id, or any part of the name or the IP address. */
  q?: string;
  /** Puts the viewer's own session before the others, which are newest first. */
  currentFirst?: boolean;
}

function whereMatching(userId: string, { kind, q }: SessionSearch): Prisma.SessionWhereInput {
  const text = q?.trim();
  const part = { contains: escapeLike(text ?? ''), mode: 'insensitive' } as const;
  return {
    ...activeSessionsOf(userId),
    ...(kind && WHERE_SESSION_KIND[kind]),
    ...(text && { OR: [{ id: text }, { name: part }, { ip: part }] }),
  };
}

export async function listSessions(
  { db }: Service,
  viewer: Actor,
  userId: string,
  query: SessionSearch & Paging,
): Promise<Page<SessionView>> {
  const where = whereMatching(userId, query);
  const id = query.currentFirst && auditFieldsOf(viewer).sessionId;
  const current = id && (await db.session.findFirst({ where: { ...where, id } }));
  const { count, items } = await readPage(
    query,
    () => db.session.count({ where }),
    async ({ skip, take }) => {
      if (!current) return db.session.findMany({ where, orderBy: NEWEST_FIRST, skip, take });
      const others = await db.session.findMany({
        where: { ...where, id: { not: current.id } },
        orderBy: NEWEST_FIRST,
        skip: Math.max(0, skip - 1),
        take,
      });
      return skip === 0 ? [current, ...others].slice(0, take) : others;
    },
  );
  return { count, items: items.map((session) => viewSession(session, viewer)) };
}

/** Yields all of a user's active sessions, newest first, with one short query for each batch. */
export async function* allSessions(
  { db }: Service,
  viewer: Actor,
  userId: string,
  search: Omit<SessionSearch, 'currentFirst'> = {},
): AsyncGenerator<SessionView[]> {
  for (let older: Prisma.SessionWhereInput = {}; ;) {
    const batch: Session[] = await db.session.findMany({
      where: { AND: [whereMatching(userId, search), older] },
      orderBy: NEWEST_FIRST,
      take: 1000,
    });
    const last = batch.at(-1);
    if (!last) return;
    yield batch.map((session) => viewSession(session, viewer));
    const { id, createdAt } = last;
    older = { createdAt: { lte: createdAt }, NOT: { createdAt, id: { gte: id } } };
  }
}

export async function countSessions(
  { db }: Service,
  userId: string,
): Promise<Record<SessionKind, number>> {
  const count = (kind: SessionKind): Promise<number> =>
    db.session.count({ where: whereMatching(userId, { kind }) });
  return {
    login: await count('login'),
    scoped: await count('scoped'),
    grant: await count('grant'),
  };
}

export async function getSession(
  { db }: Service,
  viewer: Actor,
  userId: string,
  id: string,
): Promise<SessionView> {
  const where = { id, ...activeSessionsOf(userId) };
  const session = isId(id) ? await db.session.findUnique({ where }) : null;
  if (!session) throw noSuchSession();
  return viewSession(session, viewer);
}
