import type { Actor, LinkActor } from '#domain/actors/actor.js';
import { withUser } from '#domain/actors/locking.js';
import { increment } from '#domain/limits/counters.js';
import { limitedUntil } from '#domain/limits/guesses.js';
import { requireMail } from '#domain/mail/limits.js';
import { findLink, mailLink, retireVerificationLinks } from '#domain/mail/links.js';
import type { Tx } from '#platform/db/database.js';
import type { User } from '#platform/db/generated/client.js';
import { ApiError } from '#platform/errors.js';
import type { Service } from '#platform/service.js';
import { changeUser, emailVerified } from './changes.js';
import type { UserView } from './users.js';

const RESEND_PAUSE_SECONDS = 3600;

function requireUnverifiedEmail({ email, verifiedAt }: User): string {
  if (!email)
    throw new ApiError('INVALID_EMAIL_ERROR', { detail: 'The user has no email address.' });
  if (verifiedAt) throw new ApiError('EMAIL_ALREADY_VERIFIED_ERROR');
  return email;
}

export function verifyEmail(service: Service, actor: Actor, id: string): Promise<UserView> {
  return changeUser(service, actor, id, async (user, tx) => {
    requireUnverifiedEmail(user);
    await retireVerificationLinks(tx, id);
    return emailVerified();
  });
}

export function unverifyEmail(service: Service, actor: Actor, id: string): Promise<UserView> {
  return changeUser(service, actor, id, async (user, tx) => {
    if (!user.verifiedAt) throw new ApiError('EMAIL_NOT_VERIFIED_ERROR');
    // The mailbox is no longer trusted, and using a link already sent there would verify it again.
    await tx.link.deleteMany({ where: { userId: id, mailed: true } });
    return { action: 'user.email_unverified', data: { verifiedAt: null } };
  });
}

export function sendVerification(service: Service, actor: Actor, id: string): Promise<void> {
  requireMail(service);
  return withUser(service, actor, id, async (tx) => {
    const user = await tx.user.findUniqueOrThrow({ where: { id } });
    const email = requireUnverifiedEmail(user);
    if (actor.kind === 'session' && !actor.asStaff) {
      const counter = { key: `resend:${id}`, windowSeconds: RESEND_PAUSE_SECONDS, userId: id };
      const state = await increment(tx, counter);
      if (state.count > 1) throw limitedUntil(state, 'You may ask for this message once an hour.');
    }
    await mailLink(tx, service, { ...user, email }, 'verify');
  });
}

const alreadyVerified = (): ApiError =>
  new ApiError('INVALID_VERIFICATION_TOKEN_ERROR', {
    detail: 'The email address has already been verified.',
    extra: { alreadyVerified: true },
  });

/** Returns the user that the link is for. */
async function requireVerificationLink(tx: Tx, token: string): Promise<User> {
  const link = await findLink(tx, token, 'verify');
  if (link) return link.user;
  if ((await findLink(tx, token, 'verified'))?.user.verifiedAt) throw alreadyVerified();
  throw new ApiError('INVALID_VERIFICATION_TOKEN_ERROR', {
    detail: 'The link is unknown, already used or no longer valid. Ask for a new one.',
  });
}

/** Returns the email address that the link would verify, and changes nothing. */
export async function lookUpVerificationLink({ db }: Service, token: string): Promise<string> {
  const user = await requireVerificationLink(db, token);
  if (user.verifiedAt) throw alreadyVerified();
  return requireUnverifiedEmail(user);
}

export async function verifyByLink(service: Service, token: string, ip: string): Promise<void> {
  const requireLink = async (tx: Tx): Promise<string> =>
    (await requireVerificationLink(tx, token)).id;
  const userId = await requireLink(service.db);
  const linkActor: LinkActor = { kind: 'link', ip, userId, requireLink };
  await changeUser(service, linkActor, userId, async (user, tx) => {
    await retireVerificationLinks(tx, userId);
    return user.verifiedAt ? null : emailVerified();
  });
}
