// A machine's service account is a user who cannot log in. A CHECK constraint keeps it without a
// password or an email address, and off the staff.

import type { Actor } from '#domain/actors/actor.js';
import { NO_PASSWORD } from '#domain/login-methods/login-methods.js';
import type { Tx } from '#platform/db/database.js';
import { ApiError, missingFields } from '#platform/errors.js';
import { newUserId } from '#platform/ids.js';
import type { Service } from '#platform/service.js';
import { reservedUsernames } from './former-usernames.js';
import { stemOf } from './generated-usernames.js';
import { insertUser } from './lifecycle.js';
import { parseUsername } from './rules.js';

function namesFor(machineName: string): ReturnType<typeof parseUsername> {
  if (!/[a-z\d]/i.test(machineName))
    throw missingFields(
      ['name'],
      "A machine's name needs an ASCII letter or digit, for its account's username.",
    );
  // `stemOf` would drop everything from an @ on.
  return parseUsername(stemOf(machineName.replaceAll('@', ' ')));
}

/** Choosing another username instead would make `role grant NAME` give the role to a stranger. */
export async function requireFreeAccountName(
  tx: Tx,
  { settings }: Service,
  machineName: string,
): Promise<void> {
  const { usernameKey } = namesFor(machineName);
  const isReserved = (await reservedUsernames(tx, settings, [usernameKey])).size > 0;
  if (!isReserved && (await tx.user.count({ where: { usernameKey } })) === 0) return;
  const problem = isReserved ? 'was used before, and USERNAMES=fixed never reuses one' : 'is taken';
  throw new ApiError('CLIENT_EXISTS_ERROR', {
    detail: `The machine's account would have the username ${usernameKey}, which ${problem}. Choose another name.`,
  });
}

/** Returns the new account's id. */
export async function insertServiceAccount(
  tx: Tx,
  service: Service,
  actor: Actor,
  machineName: string,
): Promise<string> {
  const data = { id: newUserId(), ...namesFor(machineName), passwordHash: NO_PASSWORD };
  return (await insertUser(tx, service, actor, { ...data, machine: true })).id;
}
