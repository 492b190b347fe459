import type { SessionActor } from '#domain/actors/actor.js';
import type { Session } from '#platform/db/generated/client.js';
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

function viewSession(session: Session, viewer: SessionActor): SessionView {
  const { id, name, permissionFlags, ip, createdAt, updatedAt } = session;
  const current = id === viewer.sessionId;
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

export async function listSessions(
  { db }: Service,
  viewer: SessionActor,
  userId: string,
  paging: Paging,
): Promise<Page<SessionView>> {
  const where = activeSessionsOf(userId);
  const { count, items } = await readPage(
    paging,
    () => db.session.count({ where }),
    (window) => db.session.findMany({ where, orderBy: NEWEST_FIRST, ...window }),
  );
  return { count, items: items.map((session) => viewSession(session, viewer)) };
}

export async function getSession(
  { db }: Service,
  viewer: SessionActor,
  userId: string,
  id: string,
): Promise<SessionView> {
  const where = { id, ...activeSessionsOf(userId) };
  const session = isId(id) ? await db.session.findUnique({ where }) : null;
  if (!session) throw noSuchSession();
  return viewSession(session, viewer);
}
