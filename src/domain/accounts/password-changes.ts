import type { Actor, SessionActor } from '#domain/actors/actor.js';
import { refuseMachine } from '#domain/actors/locking.js';
import { loginPasswordPrefix } from '#domain/limits/guesses.js';
import { keepLoginMethods, refuseIfProviderOnly } from '#domain/login-methods/login-methods.js';
import { invalidateLinks } from '#domain/mail/links.js';
import { notify } from '#domain/mail/notices.js';
import { invalidateChallenges } from '#domain/second-factors/challenge-store.js';
import type { SessionFilter } from '#domain/sessions/revoking.js';
import { startingWith } from '#platform/db/like.js';
import { isUserId } from '#platform/ids.js';
import type { Service } from '#platform/service.js';
import { type Change, changeUser, type DecideChange } from './changes.js';
import { refuseCommonPassword } from './common-passwords.js';
import { hashPassword } from './passwords.js';
import { requireNewPassword } from './rules.js';
import type { UserView } from './users.js';

interface PasswordChangeOptions {
  /** The sessions to end. By default, all of them. */
  sessions?: SessionFilter;
  /** The only known network to keep. The user's other known networks are deleted. */
  network?: string;
  /**
   * Unless this is set, passkeys become ordinary second factors and identities are suspended, as one
   * may be an attacker's.
   */
  keepsLoginMethods?: boolean;
}

/** Throws if the password breaks the rules or is too easy to guess, or the user may have none. */
export async function requirePasswordFor(
  { db, settings }: Service,
  id: string,
  password: string,
  confirmation?: string,
): Promise<void> {
  requireNewPassword(password, confirmation);
  const user = isUserId(id) ? await db.user.findUnique({ where: { id } }) : null;
  if (user) {
    refuseMachine(user, 'have a password');
    await refuseIfProviderOnly(db, id);
  }
  if (settings.commonPasswords === 'refuse') await refuseCommonPassword(password, user ?? {});
}

/** A change for `changeUser` that sets a password and invalidates what depended on the old one. */
export const passwordChange =
  (
    service: Service,
    passwordHash: string,
    { sessions, network = '', keepsLoginMethods }: PasswordChangeOptions,
  ): DecideChange<Promise<Change>> =>
  async (user, tx, endSessions) => {
    const { id: userId } = user;
    await refuseIfProviderOnly(tx, userId);
    await endSessions('password_changed', sessions);
    await invalidateChallenges(tx, { userId });
    await invalidateLinks(tx, userId);
    if (keepsLoginMethods) await keepLoginMethods(tx, user);
    // Each known network has its own allowance of guesses. Someone who logged in with the old
    // password must not keep that allowance for the new one.
    await tx.knownAddress.deleteMany({ where: { userId, network: { not: network } } });
    // Wrong guesses at the old password must not lock the user out of using the new one.
    await tx.counter.deleteMany({ where: { key: startingWith(loginPasswordPrefix(userId)) } });
    await notify(tx, service, user, 'password_changed');
    return {
      action: 'user.password_changed',
      data: { passwordHash, passwordImported: false, passwordVersion: { increment: 1 } },
    };
  };

async function setPassword(
  service: Service,
  actor: Actor,
  id: string,
  password: string,
  options: PasswordChangeOptions,
): Promise<UserView> {
  await requirePasswordFor(service, id, password);
  return changeUser(
    service,
    actor,
    id,
    passwordChange(service, await hashPassword(password), options),
  );
}

/** Ends the user's other login sessions and their grants. Scoped tokens, passkeys and identities remain. */
export function changeMyPassword(
  service: Service,
  actor: SessionActor,
  password: string,
  network: string,
): Promise<UserView> {
  const sessions = { loginsAndGrants: true, except: actor.sessionId };
  return setPassword(service, actor, actor.userId, password, {
    sessions,
    network,
    keepsLoginMethods: true,
  });
}

/** Ends all of the user's sessions. */
export function resetPassword(
  service: Service,
  actor: Actor,
  id: string,
  password: string,
): Promise<UserView> {
  return setPassword(service, actor, id, password, {});
}
