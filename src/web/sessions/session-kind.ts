export type SessionKind = 'login' | 'scoped' | 'grant';

/**
 * Tells login sessions, scoped tokens and apps' grants apart, given a session or the details of its
 * audit entry. The API has no field for the kind, so it follows from the client ID and the flags.
 * src/domain/permissions/session-kind.ts has the server's copy of this rule.
 */
export function sessionKindOf(session: {
  permissionFlags?: unknown;
  clientId?: unknown;
}): SessionKind {
  if (session.clientId) return 'grant';
  return session.permissionFlags === null ? 'login' : 'scoped';
}
