import type { Actor } from '#domain/actors/actor.js';
import { refuseMachine, requireReverifiedForStaff } from '#domain/actors/locking.js';
import type { Action } from '#domain/audit/actions.js';
import { type Details, record } from '#domain/audit/recording.js';
import { withinMailLimit } from '#domain/mail/limits.js';
import { mailLink, invalidateLinks } from '#domain/mail/links.js';
import { notify } from '#domain/mail/notices.js';
import { type EndSessions, withUserRevoking } from '#domain/sessions/revoking.js';
import type { Tx } from '#platform/db/database.js';
import type { Prisma } from '#platform/db/generated/client.js';
import { ApiError } from '#platform/errors.js';
import type { Service } from '#platform/service.js';
import { parseDisplayName } from './display-names.js';
import { claimEmailAddresses, parseEmail } from './email-addresses.js';
import { refuseFormerUsername } from './former-usernames.js';
import { parseUsername } from './rules.js';
import { refuseTakenName } from './taken-names.js';
import { type StoredUser, type UserView, viewUser, WITH_ROLES } from './users.js';

export interface Change {
  action: Action;
  data: Prisma.UserUpdateInput;
  details?: Details;
}

export type DecideChange<Result> = (user: StoredUser, tx: Tx, end: EndSessions) => Result;

/**
 * Applies a change to an account, and audits it. `decide` receives the locked account, and returns
 * the change, or null if no change is needed.
 */
export function changeUser(
  service: Service,
  actor: Actor,
  id: string,
  decide: DecideChange<Promise<Change | null> | Change | null>,
  { needsReverification = true } = {},
): Promise<UserView> {
  return withUserRevoking(service, actor, id, async (tx, locked, end) => {
    if (needsReverification) requireReverifiedForStaff(actor, locked);
    const user = await tx.user.findUniqueOrThrow({ where: { id }, ...WITH_ROLES });
    const change = await decide(user, tx, end);
    if (!change) return viewUser(service.settings, user);
    await record(tx, actor, change.action, id, change.details);
    const changed = await tx.user
      .update({ where: { id }, data: change.data, ...WITH_ROLES })
      .catch(refuseTakenName);
    if (changed.usernameKey !== user.usernameKey)
      await refuseFormerUsername(tx, service.settings, changed);
    return viewUser(service.settings, changed);
  });
}

export function setUsername(
  service: Service,
  actor: Actor,
  id: string,
  typed: string,
): Promise<UserView> {
  const data = parseUsername(typed);
  return changeUser(service, actor, id, (user) =>
    user.username === data.username
      ? null
      : {
          action: 'user.username_changed',
          data,
          details: { from: user.username, to: data.username },
        },
  );
}

export function setDisplayName(
  service: Service,
  actor: Actor,
  id: string,
  typed: string | null,
): Promise<UserView> {
  const displayName = parseDisplayName(typed);
  const decide = (user: StoredUser): Change | null =>
    user.displayName === displayName
      ? null
      : {
          action: 'user.display_name_changed',
          data: { displayName },
          details: { from: user.displayName, to: displayName },
        };
  // A display name gives no access, so even staff can change their own without reverification.
  const isOwn = actor.kind === 'session' && actor.userId === id;
  return changeUser(service, actor, id, decide, { needsReverification: !isOwn });
}

/**
 * The local part of an email address, with non-ASCII characters masked. The Kelvin sign (U+212A)
 * lower-cases to `k`, so two email addresses can have the same key and still be different people's
 * mailboxes. Comparing this value tells them apart.
 */
const asciiOfMailbox = (address: string | null): string | undefined =>
  address
    ?.replace(/@.*/, '')
    .replace(/\P{ASCII}/gu, '?')
    .toLowerCase();

/** A new address gets a verification link, unless `verified` marks it as verified already. */
export function setEmail(
  service: Service,
  actor: Actor,
  id: string,
  typed: string,
  { verified = false } = {},
): Promise<UserView> {
  const data = parseEmail(typed);
  return changeUser(service, actor, id, async (user, tx) => {
    refuseMachine(user, 'have an email address');
    if (user.email === data.email) return verified && !user.verifiedAt ? emailVerified() : null;
    const isSameKey = data.emailKey === user.emailKey;
    // An older release may have let another account take the other spelling of this email address.
    // That must not stop this user from keeping the spelling that they already have.
    if (!isSameKey) await claimEmailAddresses(tx, [data.emailKey], id);
    const isSame = isSameKey && asciiOfMailbox(data.email) === asciiOfMailbox(user.email);
    if (!isSame) {
      await invalidateLinks(tx, id);
      await notify(tx, service, user, 'email_changed');
      if (!verified && (await withinMailLimit(tx, service, id, 'verify')))
        await mailLink(tx, service, { ...user, ...data }, 'verify');
    }
    const verifiedAt = isSame ? user.verifiedAt : null;
    return {
      action: 'user.email_changed',
      data: { ...data, verifiedAt: verifiedAt ?? (verified ? new Date() : null) },
      details: { from: user.email, to: data.email, ...(verified && { verified }) },
    };
  });
}

export const emailVerified = (): Change => ({
  action: 'user.email_verified',
  data: { verifiedAt: new Date() },
});

export async function requirePromotable(tx: Tx, { settings }: Service, id: string): Promise<void> {
  if (settings.staffSecondFactor === 'optional') return;
  if ((await tx.secondFactor.count({ where: { userId: id } })) > 0) return;
  throw new ApiError('USER_REQUIRES_SECOND_FACTOR_ERROR', {
    detail: 'The user must enrol a second factor before becoming staff.',
  });
}

export function promote(service: Service, actor: Actor, id: string): Promise<UserView> {
  return changeUser(service, actor, id, async (user, tx) => {
    refuseMachine(user, 'be staff');
    // The command line may promote a user who has no second factor, to create the first staff user.
    if (actor.kind !== 'operator') await requirePromotable(tx, service, id);
    return user.staff ? null : { action: 'user.promoted', data: { staff: true } };
  });
}

export function demote(service: Service, actor: Actor, id: string): Promise<UserView> {
  return changeUser(service, actor, id, (user) =>
    user.staff ? { action: 'user.demoted', data: { staff: false } } : null,
  );
}

/**
 * Clears the counts of wrong passwords and second-factor answers for the user and their sessions.
 */
export function unlock(service: Service, actor: Actor, id: string): Promise<UserView> {
  return changeUser(service, actor, id, async (_user, tx) => {
    await tx.counter.deleteMany({ where: { userId: id } });
    return { action: 'user.unlocked', data: {} };
  });
}
