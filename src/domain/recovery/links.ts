import { isReleasable, releaseEmail } from '#domain/accounts/email-release.js';
import { type LinkActor, OPERATOR } from '#domain/actors/actor.js';
import { refuseMachine, withUser } from '#domain/actors/locking.js';
import { record } from '#domain/audit/recording.js';
import { refuseIfProviderOnly } from '#domain/login-methods/login-methods.js';
import { findLink, issueLink } from '#domain/mail/links.js';
import type { Tx } from '#platform/db/database.js';
import type { Link, User } from '#platform/db/generated/client.js';
import { ApiError, forbidden } from '#platform/errors.js';
import type { Service } from '#platform/service.js';

/** A staff account cannot be reset through an unverified email address, such as an imported one. */
export const mayResetByMail = ({ bannedAt, staff, verifiedAt }: User): boolean =>
  !bannedAt && (!staff || verifiedAt !== null);

export async function requireResetLink(tx: Tx, token: string): Promise<Link & { user: User }> {
  const link = await findLink(tx, token, 'reset');
  if (!link || (link.mailed && !mayResetByMail(link.user))) {
    throw new ApiError('INVALID_RESET_TOKEN_ERROR', {
      detail: 'The link is unknown, already used or no longer valid. Ask for a new one.',
    });
  }
  await refuseIfProviderOnly(tx, link.userId);
  return link;
}

/** The link shows that its holder owns an email address which the account never verified. */
export const mayReleaseEmail = ({ mailed, user }: Link & { user: User }): boolean =>
  mailed && isReleasable(user);

/** For someone whose email address is on a stranger's account, which a second factor may protect. */
export async function releaseEmailByLink(
  service: Service,
  token: string,
  ip: string,
): Promise<void> {
  const requireLink = (tx: Tx): ReturnType<typeof requireResetLink> => requireResetLink(tx, token);
  const { userId } = await requireLink(service.db);
  const actor: LinkActor = { kind: 'link', ip, userId, requireLink };
  await withUser(service, actor, userId, async (tx) => {
    const link = await requireLink(tx);
    if (!link.emailKey || !mayReleaseEmail(link))
      throw forbidden('Only an administrator can take the email address off this account.');
    await releaseEmail(tx, service, link.emailKey, ip);
  });
}

/** Creates a link for the operator to give to the user, who therefore needs no email address. */
export function createResetLink(
  service: Service,
  id: string,
  lifetimeSeconds: number,
): Promise<{ url: string; expiresAt: Date }> {
  return withUser(service, OPERATOR, id, async (tx) => {
    const user = await tx.user.findUniqueOrThrow({ where: { id } });
    refuseMachine(user, 'have a password');
    if (user.bannedAt)
      throw new ApiError('BANNED_ERROR', { detail: 'The user is banned, so no link would work.' });
    await refuseIfProviderOnly(tx, id);
    await record(tx, OPERATOR, 'reset.requested', id, { link: 'command_line' });
    const options = { purpose: 'reset', mailed: false, lifetimeSeconds } as const;
    const { url, expiresAt } = await issueLink(tx, service, user, options);
    return { url, expiresAt };
  });
}
