// An invitation names an email address and no user. It counts as an erased user's if it was made before
// they gave up that address, and nobody else has accepted it.

import { mailboxOf } from '#domain/accounts/email-addresses.js';
import type { Actor } from '#domain/actors/actor.js';
import { actionsMatching } from '#domain/audit/actions.js';
import { allEntries } from '#domain/audit/queries.js';
import { record } from '#domain/audit/recording.js';
import { lockInvitations } from '#domain/invitations/invitations.js';
import { cancelMessages } from '#domain/invitations/links.js';
import type { Tx } from '#platform/db/database.js';
import type { AuditEvent } from '#platform/db/generated/client.js';
import type { Service } from '#platform/service.js';
import { eraseDetails } from './entries.js';
import type { PastNames } from './past-names.js';

export async function cancelInvitationsTo(
  tx: Tx,
  actor: Actor,
  { mailboxesHeldUntil }: PastNames,
): Promise<void> {
  await lockInvitations(tx);
  const invitations = await tx.invitation.findMany({
    where: { emailKey: { in: [...mailboxesHeldUntil.keys()] } },
  });
  for (const { id, emailKey, createdAt } of invitations) {
    if (createdAt > (mailboxesHeldUntil.get(emailKey) ?? 0)) continue;
    await tx.invitation.deleteMany({ where: { id } });
    await cancelMessages(tx, id);
    await record(tx, actor, 'invitation.cancelled', null, { invitationId: id });
  }
}

export async function eraseInvitationEntries(
  service: Service,
  userId: string,
  { mailboxesHeldUntil }: PastNames,
): Promise<void> {
  if (mailboxesHeldUntil.size === 0) return;
  const invitations: AuditEvent[][] = [];
  const byId = new Map<string, AuditEvent[]>();
  const inTime = new Set<AuditEvent>();
  for await (const events of allEntries(service, { actions: actionsMatching('invitation.') })) {
    for (const event of events) {
      const { email, invitationId } = event.details as { email?: string; invitationId: string };
      const heldUntil = email && mailboxesHeldUntil.get(mailboxOf(email));
      if (!heldUntil) continue;
      if (event.at <= heldUntil) inTime.add(event);
      const entries = byId.get(invitationId) ?? [];
      if (entries.push(event) === 1) invitations.push(entries);
      // Inviting an address again keeps the id, so any older entries are another invitation's.
      if (event.action === 'invitation.created') byId.delete(invitationId);
      else byId.set(invitationId, entries);
    }
  }
  for (const entries of invitations) {
    const isAnothers = entries.some((entry) => entry.userId !== null && entry.userId !== userId);
    if (isAnothers || !entries.some((entry) => inTime.has(entry))) continue;
    // The entry that names the user is how an interrupted erasure finds the address again.
    const ids = entries.filter((entry) => entry.userId === null).map(({ id }) => id);
    await eraseDetails(service, ids);
  }
}
