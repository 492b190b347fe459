import type { Tx } from '#platform/db/database.js';
import { Prisma } from '#platform/db/generated/client.js';
import type { Message } from '#platform/mail/message.js';
import { claimDue, NOW, postpone } from '#platform/queues/claims.js';
import type { Service } from '#platform/service.js';
import type { EmailKind } from './templates.js';

// The queue of messages to send, shared by all instances.

interface MessageMetadata {
  kind: EmailKind;
  userId: string;
  expiresAt: Date;
  /** The message is deleted when this link is deleted. */
  linkHash?: string;
}

/** A message that one instance is sending. `attempts` distinguishes this claim from later ones. */
export interface Claim extends Omit<MessageMetadata, 'linkHash'> {
  id: string;
  linkHash: string | null;
  encrypted: string;
  attempts: number;
}

/** Call it in the transaction that causes the message. */
export async function enqueue(
  tx: Tx,
  { vault }: Service,
  message: Message,
  { kind, userId, expiresAt, linkHash }: MessageMetadata,
): Promise<void> {
  await tx.$executeRaw`
    INSERT INTO outbox (id, kind, user_id, link_hash, sealed, due_at, expires_at)
    VALUES (${message.id}, ${kind}, ${userId}, ${linkHash ?? null},
      ${vault.encrypt(JSON.stringify(message), message.id)}, ${NOW}, ${expiresAt})`;
}

export const claimMessages = ({ db, vault }: Service, limit: number): Promise<Claim[]> =>
  claimDue(db, {
    table: 'outbox',
    where: Prisma.sql`expires_at > ${new Date()}
      AND split_part(sealed, '.', 1) = ANY(${vault.fingerprints}::text[])`,
    limit,
    columns: Prisma.sql`
      kind, user_id AS "userId", link_hash AS "linkHash", sealed AS encrypted, expires_at AS "expiresAt"`,
  });

export const decryptMessage = ({ vault }: Service, { encrypted, id }: Claim): Message =>
  JSON.parse(vault.decrypt(encrypted, id)) as Message;

/**
 * Stops any instance from claiming the message for `seconds`. Returns false if the message has been
 * deleted or claimed again.
 */
export const postponeMessage = async (
  { db }: Service,
  claim: Claim,
  seconds: number,
): Promise<boolean> => (await postpone(db, 'outbox', [{ ...claim, seconds }])) > 0;

export async function remove({ db }: Service, { id }: Claim): Promise<void> {
  await db.outboxMessage.deleteMany({ where: { id } });
}

/**
 * Deletes an undeliverable message together with its link. Otherwise a link that the user never
 * received would count towards their limit of valid links, and could block another reset.
 */
export async function removeWithLink(service: Service, claim: Claim): Promise<void> {
  if (claim.linkHash) await service.db.link.deleteMany({ where: { tokenHash: claim.linkHash } });
  else await remove(service, claim);
}

/** Counts unsent messages and pending reset requests, each of which may become a message. */
export async function countWaiting({ db }: Service): Promise<number> {
  // In this order, a request that becomes a message between the two queries is not missed.
  return (await db.resetRequest.count()) + (await db.outboxMessage.count());
}
