// The claims about a user, which are the same in an ID token and at the userinfo endpoint.

import type { CheckedSession } from '#domain/checks/types.js';
import { ApiError } from '#platform/errors.js';
import type { Service } from '#platform/service.js';

export interface UserClaims {
  sub: string;
  preferred_username?: string;
  name?: string;
  email?: string;
  email_verified?: boolean;
  groups?: string[];
}

/** The user's fields that a check does not read. `email` may be unverified. */
export interface Profile {
  displayName: string | null;
  email: string | null;
}

/** Many apps match accounts by email address and ignore `email_verified`, so they must opt in. */
function emailClaims(session: CheckedSession, { email }: Profile): Partial<UserClaims> {
  if (session.email !== null) return { email: session.email, email_verified: true };
  return email && session.grant?.sharesUnverifiedEmail ? { email, email_verified: false } : {};
}

export function userClaimsOf(session: CheckedSession, profile: Profile): UserClaims {
  const { scopes, roles } = session.permissions;
  return {
    sub: session.userId,
    ...(scopes.names.includes('profile') && {
      preferred_username: session.username,
      name: profile.displayName ?? undefined,
    }),
    ...(scopes.names.includes('email') && emailClaims(session, profile)),
    ...(scopes.names.includes('groups') && { groups: [...roles.names] }),
  };
}

export async function readUserInfo({ db }: Service, session: CheckedSession): Promise<UserClaims> {
  const profile = await db.user.findUnique({
    where: { id: session.userId },
    select: { displayName: true, email: true },
  });
  if (!profile) throw new ApiError('INVALID_SESSION_ERROR');
  return userClaimsOf(session, profile);
}
