// Clears a deleted user's personal data from the audit log. The entries themselves remain, with the
// user's id, so that the log still shows what was done.

import type { AuditFilter } from '#domain/audit/filters.js';
import { allEntries } from '#domain/audit/queries.js';
import { Prisma } from '#platform/db/generated/client.js';
import type { Service } from '#platform/service.js';

/** The details that say nothing about who a person is. Any other, including a new one, is cleared. */
const IMPERSONAL = [
  'amr',
  'banned',
  'clientId',
  'device',
  'factorId',
  'identityId',
  'imported',
  'invitationId',
  'kind',
  'link',
  'machine',
  'method',
  'passkey',
  'permissionFlags',
  'provider',
  'resources',
  'role',
  'roles',
  'scopes',
  'selfRegistered',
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

export async function eraseDetails({ db }: Service, entryIds: bigint[]): Promise<void> {
  await db.$executeRaw`
    UPDATE audit_events SET details = ${IMPERSONAL_DETAILS}
    WHERE id = ANY(${entryIds.map(String)}::bigint[])`;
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
