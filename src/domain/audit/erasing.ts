// Clears a deleted user's personal data from the audit log. The entries themselves remain, with the
// user's id, so that the log still shows what was done.

import { Prisma } from '#platform/db/generated/client.js';
import type { Service } from '#platform/service.js';
import { actionsMatching } from './actions.js';
import type { AuditFilter } from './filters.js';
import { allEntries } from './queries.js';

/** The details that say nothing about who a person is. Any other, including a new one, is cleared. */
const IMPERSONAL = [
  'amr',
  'banned',
  'clientId',
  'factorId',
  'imported',
  'invitationId',
  'kind',
  'link',
  'method',
  'passkey',
  'permissionFlags',
  'resources',
  'role',
  'roles',
  'scopes',
  'sessionId',
  'staff',
  'type',
  'verified',
];

// `name` is an app's if there is a client id, and otherwise a device's, which may be its owner's too.
// `reason` is a fixed code, except that staff write the reason for a ban.
const IMPERSONAL_DETAILS = Prisma.sql`(
  SELECT coalesce(jsonb_object_agg(key, value), '{}') FROM jsonb_each(details)
  WHERE key = ANY(${IMPERSONAL}::text[]) OR key = 'name' AND details -> 'clientId' IS NOT NULL
    OR key = 'reason' AND action <> 'user.banned')`;

async function updateEach(
  service: Service,
  filter: AuditFilter,
  changes: Prisma.Sql,
  condition = Prisma.sql`true`,
): Promise<void> {
  for await (const events of allEntries(service, filter)) {
    await service.db.$executeRaw`
      UPDATE audit_events SET ${changes}
      WHERE id = ANY(${events.map(({ id }) => String(id))}::bigint[]) AND ${condition}`;
  }
}

/** The usernames and email addresses that the log shows the user to have had. */
export async function findPastNames(
  service: Service,
  userId: string,
): Promise<Record<'usernames' | 'emails', Set<string>>> {
  const [usernames, emails] = [new Set<string>(), new Set<string>()];
  const actions = [...actionsMatching('user.'), ...actionsMatching('invitation.')];
  for await (const events of allEntries(service, { userId, actions })) {
    for (const { action, details } of events) {
      const { username, email, from, to } = details as Record<string, unknown>;
      const add = (names: Set<string>, ...values: unknown[]): void =>
        values.forEach((value) => typeof value === 'string' && names.add(value));
      add(usernames, username, ...(action === 'user.username_changed' ? [from, to] : []));
      add(emails, email, ...(action === 'user.email_changed' ? [from, to] : []));
    }
  }
  return { usernames, emails };
}

/** An invitation's entries are about no user, because there is none until it is accepted. */
export async function eraseInvitationEntries(
  service: Service,
  isErased: (email: string) => boolean,
): Promise<void> {
  for await (const events of allEntries(service, { actions: actionsMatching('invitation.') })) {
    const ids = events
      .filter(({ userId, details }) => {
        const { email } = details as { email?: string };
        return userId === null && email !== undefined && isErased(email);
      })
      .map(({ id }) => String(id));
    if (ids.length === 0) continue;
    await service.db.$executeRaw`
      UPDATE audit_events SET details = ${IMPERSONAL_DETAILS} WHERE id = ANY(${ids}::bigint[])`;
  }
}

/** Works in batches, and is safe to run again if it is interrupted. */
export async function eraseEntries(service: Service, userId: string): Promise<void> {
  await updateEach(service, { actorId: userId }, Prisma.sql`ip = NULL`, Prisma.sql`ip IS NOT NULL`);
  // An entry with no actor, such as a failed login, probably has the user's own IP address.
  await updateEach(
    service,
    { userId },
    Prisma.sql`details = ${IMPERSONAL_DETAILS}, ip = CASE WHEN actor_id <> user_id THEN ip END`,
  );
}
