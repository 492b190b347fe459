import { type Actor, auditFieldsOf } from '#domain/actors/actor.js';
import { findEntries } from '#domain/audit/queries.js';
import { invalidateLinks } from '#domain/mail/links.js';
import { Prisma, type User } from '#platform/db/generated/client.js';
import type { Service } from '#platform/service.js';
import { changeUser } from './changes.js';
import type { UserView } from './users.js';

// A ban can outlast its audit entry, so its reason and author are also kept in `users.ban_details`.
// An older release, or plain SQL, changes only `banned_at`. So the details name the ban that they
// describe, by its time.

export interface BanDetails {
  reason: string | null;
  /** Null for the command line. */
  actorId: string | null;
}

export function ban(
  service: Service,
  actor: Actor,
  id: string,
  reason: string | null,
): Promise<UserView> {
  return changeUser(service, actor, id, async (user, tx) => {
    await invalidateLinks(tx, id);
    const bannedAt = user.bannedAt ?? new Date();
    const banDetails = { at: bannedAt.getTime(), reason, actorId: auditFieldsOf(actor).userId };
    return { action: 'user.banned', data: { bannedAt, banDetails }, details: { reason } };
  });
}

export function unban(service: Service, actor: Actor, id: string): Promise<UserView> {
  return changeUser(service, actor, id, (user) =>
    user.bannedAt
      ? { action: 'user.unbanned', data: { bannedAt: null, banDetails: Prisma.DbNull } }
      : null,
  );
}

/** Returns null if the user is not banned, or if nothing is known about the ban, as after an import. */
export async function findBanDetails(
  service: Service,
  { id, bannedAt, banDetails }: User,
): Promise<BanDetails | null> {
  if (!bannedAt) return null;
  const stored = banDetails as (BanDetails & { at: number }) | null;
  if (stored?.at === bannedAt.getTime()) return { reason: stored.reason, actorId: stored.actorId };
  const [entry] = await findEntries(
    service,
    { userId: id, actions: ['user.banned'], since: bannedAt },
    { skip: 0, take: 1 },
  );
  if (!entry) return null;
  const { reason = null } = entry.details as Partial<BanDetails>;
  return { reason, actorId: entry.actorId };
}
