import type { Tx } from '#platform/db/database.js';
import type { Link, User } from '#platform/db/generated/client.js';
import { newOpaqueSecret, sha256 } from '#platform/ids.js';
import type { Service } from '#platform/service.js';
import { enqueue } from './outbox.js';
import { type LinkPurpose, renderEmail } from './templates.js';

// One-time links, to verify an email address or reset a password. Hold the user's lock while
// creating or using a link.

export const LINK_LIFETIME_SECONDS: Record<LinkPurpose, number> = { verify: 86_400, reset: 1800 };

/** Per user and purpose. Deleting a link deletes its unsent message, so this limits those too. */
const MAX_LINKS = 10;

export type LinkOwner = Pick<User, 'id' | 'username' | 'email' | 'emailKey' | 'passwordVersion'>;

interface LinkOptions {
  purpose: LinkPurpose;
  mailed: boolean;
  lifetimeSeconds: number;
}

/** Deletes the links that expire soonest, so that one more stays within `MAX_LINKS`. */
async function makeRoomForLink(tx: Tx, userId: string, purpose: LinkPurpose): Promise<void> {
  const surplus = await tx.link.findMany({
    where: { userId, purpose },
    orderBy: { expiresAt: 'desc' },
    skip: MAX_LINKS - 1,
  });
  if (surplus.length === 0) return;
  await tx.link.deleteMany({ where: { tokenHash: { in: surplus.map((link) => link.tokenHash) } } });
}

export async function issueLink(
  tx: Tx,
  { settings }: Service,
  { id: userId, emailKey, passwordVersion }: LinkOwner,
  { purpose, mailed, lifetimeSeconds }: LinkOptions,
): Promise<{ url: string; tokenHash: string; expiresAt: Date }> {
  await makeRoomForLink(tx, userId, purpose);
  const token = newOpaqueSecret();
  const [tokenHash, expiresAt] = [sha256(token), new Date(Date.now() + lifetimeSeconds * 1000)];
  await tx.link.createMany({
    data: { tokenHash, userId, purpose, emailKey, passwordVersion, mailed, expiresAt },
  });
  // Browsers do not send a URL's fragment, so the token stays out of proxy logs.
  return { url: `${settings.publicUrl}/${purpose}#token=${token}`, tokenHash, expiresAt };
}

export async function mailLink(
  tx: Tx,
  service: Service,
  user: LinkOwner & { email: string },
  purpose: LinkPurpose,
): Promise<void> {
  const options = { purpose, mailed: true, lifetimeSeconds: LINK_LIFETIME_SECONDS[purpose] };
  const { url, tokenHash: linkHash, expiresAt } = await issueLink(tx, service, user, options);
  const { id: userId, username, email: to } = user;
  const message = renderEmail(service.settings, purpose, { to, username, link: url });
  await enqueue(tx, service, message, { kind: purpose, userId, expiresAt, linkHash });
}

/**
 * Returns null unless the link is valid now. It compares the link with the user's current row, to
 * catch changes made by plain SQL or by an older release, neither of which deletes links.
 */
export async function findLink(
  tx: Tx,
  token: string,
  purpose: LinkPurpose | 'verified',
): Promise<(Link & { user: User }) | null> {
  const tokenHash = sha256(token);
  const link = await tx.link.findUnique({ where: { tokenHash, purpose } });
  if (!link || link.expiresAt <= new Date()) return null;
  const { userId: id, emailKey, passwordVersion } = link;
  const user = await tx.user.findFirst({
    where: { id, emailKey, passwordVersion, bannedAt: null },
  });
  return user && { ...link, user };
}

/** Also deletes any unsent messages that contain the links. */
export async function invalidateLinks(tx: Tx, userId: string): Promise<void> {
  await tx.link.deleteMany({ where: { userId } });
}

/**
 * Stops the user's verification links from working, and deletes their unsent messages. The rows stay
 * until they expire, so that someone who opens a link again can be told that they are verified.
 */
export async function retireVerificationLinks(tx: Tx, userId: string): Promise<void> {
  const where = { userId, purpose: 'verify' };
  await tx.outboxMessage.deleteMany({ where: { link: where } });
  await tx.link.updateMany({ where, data: { purpose: 'verified' } });
}
