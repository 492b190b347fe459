import { hashFormerUsernames } from '#domain/accounts/former-usernames.js';
import { deleteUsers } from '#domain/accounts/lifecycle.js';
import { hasTraces } from '#domain/accounts/past-users.js';
import { keyOf } from '#domain/accounts/rules.js';
import type { Actor } from '#domain/actors/actor.js';
import { withUsers } from '#domain/actors/locking.js';
import { record } from '#domain/audit/recording.js';
import { forbidden, noSuchUser } from '#platform/errors.js';
import { isUserId } from '#platform/ids.js';
import type { Service } from '#platform/service.js';
import { eraseEntries } from './entries.js';
import { cancelInvitationsTo, eraseInvitationEntries } from './invitations.js';
import { findPastNames } from './past-names.js';

/** Otherwise someone who misused an account, staff included, could remove the evidence. */
export function refuseSelfErasure(actor: Actor, ids: string[]): void {
  if (actor.kind !== 'operator' && ids.some((id) => id === actor.userId))
    throw forbidden('Only another member of staff can erase your data.');
}

/** A token cannot delete staff without reverification, so it cannot erase former staff either. */
async function protectFormerStaff({ db }: Service, actor: Actor, ids: string[]): Promise<void> {
  if (actor.kind !== 'session' || actor.verifiedPasswordVersion !== null) return;
  const staffActions = await db.$queryRaw<unknown[]>`
    SELECT 1 FROM audit_events
    WHERE actor_id = ANY(${ids}::text[]) AND user_id IS DISTINCT FROM actor_id LIMIT 1`;
  if (staffActions.length > 0)
    throw forbidden(
      'Erasing someone who has acted as staff needs reverification. Use a login session.',
    );
}

async function eraseTraces(service: Service, actor: Actor, id: string): Promise<void> {
  // These steps need the names in the user's entries, so those are cleared last.
  const names = await findPastNames(service, id);
  await withUsers(service, actor, [], async (tx) => {
    await hashFormerUsernames(tx, id, [...names.usernames].map(keyOf));
    // The keys of these counters contain IP addresses.
    await tx.counter.deleteMany({ where: { userId: id } });
    await cancelInvitationsTo(tx, actor, names);
    await record(tx, actor, 'user.erased', id);
  });
  await eraseInvitationEntries(service, id, names);
  await eraseEntries(service, id);
}

/**
 * Deletes the users, and clears their names, email addresses and IP addresses from the audit log. It
 * also accepts users who have already been deleted, so an interrupted erasure can be run again.
 * Ignores unknown ids, and returns how many users were erased.
 */
export async function eraseUsers(service: Service, actor: Actor, ids: string[]): Promise<number> {
  const userIds = [...new Set(ids)].filter(isUserId);
  refuseSelfErasure(actor, userIds);
  await protectFormerStaff(service, actor, userIds);
  await deleteUsers(service, actor, userIds);
  let count = 0;
  for (const id of userIds) {
    if (!(await hasTraces(service, id))) continue;
    await eraseTraces(service, actor, id);
    count++;
  }
  return count;
}

export async function eraseUser(service: Service, actor: Actor, id: string): Promise<void> {
  if ((await eraseUsers(service, actor, [id])) === 0) throw noSuchUser();
}
