import { Prisma } from '#platform/db/generated/client.js';

/**
 * A login session comes from logging in or registering. A scoped token has chosen scopes. A grant
 * is an app's access on behalf of the user, and is used through access tokens.
 */
export type SessionKind = 'login' | 'scoped' | 'grant';

/** The kind is derived from the row, not stored. Decide it only in this file. */
export function sessionKindOf(session: {
  permissionFlags: number | null;
  grant?: object | null;
}): SessionKind {
  if (session.grant) return 'grant';
  return session.permissionFlags === null ? 'login' : 'scoped';
}

/** The same rule as SQL conditions on the `sessions` table. */
export const IS_SESSION_KIND: Record<SessionKind, Prisma.Sql> = {
  login: Prisma.sql`permission_flags IS NULL`,
  scoped: Prisma.sql`(permission_flags IS NOT NULL AND app_id IS NULL)`,
  grant: Prisma.sql`app_id IS NOT NULL`,
};

/** A row's kind, as an SQL expression. */
export const SESSION_KIND = Prisma.sql`CASE WHEN ${IS_SESSION_KIND.grant} THEN 'grant'
  WHEN ${IS_SESSION_KIND.login} THEN 'login' ELSE 'scoped' END`;

/** The same rule as Prisma filters. */
export const WHERE_SESSION_KIND: Record<SessionKind, Prisma.SessionWhereInput> = {
  login: { permissionFlags: null },
  scoped: { permissionFlags: { not: null }, appId: null },
  grant: { appId: { not: null } },
};
