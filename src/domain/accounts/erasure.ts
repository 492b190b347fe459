import type { Actor } from '#domain/actors/actor.js';
import { withUsers } from '#domain/actors/locking.js';
import { eraseEntries, eraseInvitationEntries, findPastNames } from '#domain/audit/erasing.js';
import { record } from '#domain/audit/recording.js';
import { forbidden, noSuchUser } from '#platform/errors.js';
import { isUserId } from '#platform/ids.js';
import type { Service } from '#platform/service.js';
import { mailboxOf } from './email-addresses.js';
import { hashFormerUsernames } from './former-usernames.js';
import { deleteUsers } from './lifecycle.js';
import { hasHistory } from './past-users.js';
import { keyOf } from './rules.js';

/** Otherwise someone who misused an account, staff included, could remove the evidence. */
export function refuseSelfErasure(actor: Actor, ids: string[]): void {
  if (actor.kind !== 'operator' && ids.some((id) => id === actor.userId))
    throw forbidden('Only another member of staff can erase your data.');
}

async function eraseTraces(
  service: Service,
  actor: Actor,
  id: string,
  lastEmail: string | null | undefined,
): Promise<void> {
  // These steps need the names in the user's entries, so those are cleared last.
  const { usernames, emails } = await findPastNames(service, id);
  const mailboxes = new Set([...emails, ...(lastEmail ? [lastEmail] : [])].map(mailboxOf));
  await withUsers(service, actor, [], async (tx) => {
    await hashFormerUsernames(tx, id, [...usernames].map(keyOf));
    // The keys of these counters contain IP addresses.
    await tx.counter.deleteMany({ where: { userId: id } });
    if (lastEmail) await tx.invitation.deleteMany({ where: { emailKey: mailboxOf(lastEmail) } });
    await record(tx, actor, 'user.erased', id);
  });
  if (mailboxes.size > 0)
    await eraseInvitationEntries(service, (email) => mailboxes.has(mailboxOf(email)));
  await eraseEntries(service, id);
}

/**
 * Deletes the users, and clears their names, email addresses and IP addresses from the audit log. It
 * also accepts users who have already been deleted, so an interrupted erasure can be run again.
 * Ignores unknown ids, and returns how many users were erased.
 */
export async function eraseUsers(service: Service, actor: Actor, ids: string[]): Promise<number> {
  refuseSelfErasure(actor, ids);
  const users = await service.db.user.findMany({
    where: { id: { in: ids.filter(isUserId) } },
    select: { id: true, email: true },
  });
  await deleteUsers(service, actor, ids);
  let count = 0;
  for (const id of new Set(ids)) {
    if (!(await hasHistory(service, id))) continue;
    await eraseTraces(service, actor, id, users.find((user) => user.id === id)?.email);
    count++;
  }
  return count;
}

export async function eraseUser(service: Service, actor: Actor, id: string): Promise<void> {
  if ((await eraseUsers(service, actor, [id])) === 0) throw noSuchUser();
}
