import { increment } from '#domain/limits/counters.js';
import { limitedUntil } from '#domain/limits/guesses.js';
import { enqueue } from '#domain/mail/outbox.js';
import { renderEmail } from '#domain/mail/templates.js';
import type { Tx } from '#platform/db/database.js';
import type { Invitation } from '#platform/db/generated/client.js';
import { ApiError } from '#platform/errors.js';
import { newOpaqueSecret, sha256 } from '#platform/ids.js';
import type { Service } from '#platform/service.js';

/** The email template states this too. */
const LIFETIME_SECONDS = 7 * 86_400;

const MAX_MESSAGES_PER_HOUR = 10;

/** Deletes the invitation's unsent messages. */
export async function cancelMessages(tx: Tx, invitationId: string): Promise<void> {
  await tx.outboxMessage.deleteMany({ where: { kind: 'invitation', userId: invitationId } });
}

async function countMessage(tx: Tx, { vault }: Service, emailKey: string): Promise<void> {
  const key = `invitation:${vault.digest(emailKey)}`;
  const state = await increment(tx, { key, windowSeconds: 3600 });
  if (state.count > MAX_MESSAGES_PER_HOUR)
    throw limitedUntil(state, 'That email address has had too many invitations in the last hour.');
}

/** Makes a link, and mails it unless mail is off. The caller must store the result, except `url`. */
export async function issueInvitationLink(
  tx: Tx,
  service: Service,
  { id, email, emailKey }: Pick<Invitation, 'id' | 'email' | 'emailKey'>,
): Promise<Pick<Invitation, 'tokenHash' | 'mailed' | 'expiresAt'> & { url: string }> {
  const { settings } = service;
  const token = newOpaqueSecret();
  const url = `${settings.publicUrl}/invite#token=${token}`;
  const expiresAt = new Date(Date.now() + LIFETIME_SECONDS * 1000);
  await cancelMessages(tx, id);
  if (settings.mail) {
    await countMessage(tx, service, emailKey);
    const message = renderEmail(settings, 'invitation', { to: email, link: url });
    await enqueue(tx, service, message, { kind: 'invitation', userId: id, expiresAt });
  }
  return { url, tokenHash: sha256(token), mailed: settings.mail !== null, expiresAt };
}

export async function requireInvitationLink(tx: Tx, token: string): Promise<Invitation> {
  const invitation = await tx.invitation.findUnique({ where: { tokenHash: sha256(token) } });
  if (invitation && invitation.expiresAt > new Date()) return invitation;
  throw new ApiError('INVALID_INVITATION_TOKEN_ERROR', {
    detail: 'The invitation is unknown, already used, cancelled or expired. Ask for a new one.',
  });
}
