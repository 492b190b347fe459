import { isDuplicateIn, isUniqueViolation } from '#platform/db/errors.js';
import type { Service } from '#platform/service.js';
import { spellingsOf } from './email-addresses.js';
import { refuseFormerUsername } from './former-usernames.js';
import { type NameField, nameTaken } from './rules.js';

export interface NameKeys {
  usernameKey?: string;
  emailKey?: string;
}

/**
 * Throws if another user has the username or the email address. This reports both at once, and before
 * a one-time code is used up. It can race, so the unique indexes make the final decision.
 */
export async function requireFreeNames(
  { db, settings }: Service,
  { usernameKey, emailKey }: NameKeys,
  ownerId = '',
): Promise<void> {
  const spellings = emailKey === undefined ? [] : [emailKey, ...spellingsOf(emailKey)];
  const holders = await db.user.findMany({
    where: { OR: [{ usernameKey: usernameKey ?? '' }, { emailKey: { in: spellings } }] },
    select: { id: true, usernameKey: true, emailKey: true },
  });
  const owner = holders.find(({ id }) => id === ownerId);
  const others = holders.filter((holder) => holder !== owner);
  const taken: NameField[] = [];
  if (others.some((other) => other.usernameKey === usernameKey)) taken.push('username');
  // An older release may have let another account take the other spelling of the owner's address.
  const isOwnEmail = owner?.emailKey === emailKey;
  if (!isOwnEmail && others.some((other) => spellings.includes(other.emailKey ?? '')))
    taken.push('email');
  if (taken.length > 0) throw nameTaken(...taken);
  if (usernameKey !== undefined && owner?.usernameKey !== usernameKey)
    await refuseFormerUsername(db, settings, { id: ownerId, usernameKey });
}

/** Turns the violation of a unique index on `users` into the API's error. */
export function refuseTakenName(error: unknown): never {
  if (!isUniqueViolation(error)) throw error;
  throw nameTaken(isDuplicateIn(error, 'email_key') ? 'email' : 'username');
}
