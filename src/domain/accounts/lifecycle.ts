import type { Actor } from '#domain/actors/actor.js';
import { requireReverifiedForStaff, withUsers } from '#domain/actors/locking.js';
import { record } from '#domain/audit/recording.js';
import { withUsersRevoking } from '#domain/sessions/revoking.js';
import type { Tx } from '#platform/db/database.js';
import type { Prisma, User } from '#platform/db/generated/client.js';
import { ADVISORY_LOCKS } from '#platform/db/locks.js';
import { forbidden, noSuchUser } from '#platform/errors.js';
import { newUserId } from '#platform/ids.js';
import type { Service } from '#platform/service.js';
import { refuseCommonPassword } from './common-passwords.js';
import { parseDisplayName } from './display-names.js';
import { claimEmailAddresses, parseEmail } from './email-addresses.js';
import { refuseFormerUsername } from './former-usernames.js';
import { hashPassword } from './passwords.js';
import { parseUsername, requireNewPassword } from './rules.js';
import { refuseTakenName, requireFreeNames } from './taken-names.js';
import { type UserView, viewUser } from './users.js';

export interface NewUser {
  username: string;
  displayName?: string | null;
  email?: string;
  password: string;
  confirmation?: string;
  staff?: boolean;
}

/** Validates a new user, and returns the name and email columns to store. */
export async function parseNewUser(
  service: Service,
  user: NewUser,
): Promise<{ username: string; usernameKey: string; displayName: string | null }> {
  const names = {
    ...parseUsername(user.username),
    ...(user.email === undefined ? {} : parseEmail(user.email)),
  };
  const displayName = parseDisplayName(user.displayName ?? null);
  requireNewPassword(user.password, user.confirmation);
  if (service.settings.commonPasswords === 'refuse')
    await refuseCommonPassword(user.password, names);
  await requireFreeNames(service, names);
  return { ...names, displayName };
}

/** Validates the user and hashes the password before the transaction, to keep that short. */
export async function prepareUser(
  service: Service,
  user: NewUser,
): Promise<Prisma.UserCreateInput> {
  const names = await parseNewUser(service, user);
  return {
    id: newUserId(),
    ...names,
    staff: user.staff,
    passwordHash: await hashPassword(user.password),
  };
}

export async function insertUser(
  tx: Tx,
  { settings }: Service,
  actor: Actor,
  data: Prisma.UserCreateInput,
): Promise<User> {
  if (data.emailKey) await claimEmailAddresses(tx, [data.emailKey]);
  const user = await tx.user.create({ data }).catch(refuseTakenName);
  await refuseFormerUsername(tx, settings, user);
  const { username, staff, machine, displayName } = user;
  await record(tx, actor, 'user.created', user.id, {
    username,
    staff,
    ...(machine && { machine }),
    ...(displayName && { displayName }),
  });
  if (user.verifiedAt) await record(tx, actor, 'user.email_verified', user.id);
  return user;
}

/** `verified` marks the email address as verified, if there is one. */
export async function createUser(
  service: Service,
  actor: Actor,
  user: NewUser,
  { verified = false } = {},
): Promise<UserView> {
  const data = await prepareUser(service, user);
  if (verified && data.email) data.verifiedAt = new Date();
  const stored = await withUsers(service, actor, [], (tx) => insertUser(tx, service, actor, data));
  return viewUser(service.settings, { ...stored, roleGrants: [] });
}

/** Deleting a machine's account is a change to a client, so it has the same rule and takes the same lock. */
async function lockClients(tx: Tx, actor: Actor): Promise<void> {
  if (actor.kind === 'session' && actor.verifiedPasswordVersion === null)
    throw forbidden("Deleting a machine's account removes its client. Use a login session.");
  await tx.$executeRaw`SELECT pg_advisory_xact_lock(${ADVISORY_LOCKS.clients})`;
}

/**
 * Ignores unknown ids, and returns how many users were deleted. A machine's client is deleted with
 * its account.
 */
export function deleteUsers(service: Service, actor: Actor, ids: string[]): Promise<number> {
  return withUsersRevoking(service, actor, ids, async (tx, users, endSessions) => {
    for (const user of users) requireReverifiedForStaff(actor, user);
    if (users.some(({ machine }) => machine)) await lockClients(tx, actor);
    await endSessions('user_deleted', { expiredToo: true });
    const where = { id: { in: users.map(({ id }) => id) } };
    const select = { id: true, username: true, email: true, machineClient: true };
    for (const { id, machineClient: app, ...names } of await tx.user.findMany({ where, select })) {
      await record(tx, actor, 'user.deleted', id, { ...names, ...(app && { machine: true }) });
      if (app)
        await record(tx, actor, 'client.removed', null, {
          clientId: app.id,
          name: app.name,
          machine: true,
        });
    }
    const { count } = await tx.user.deleteMany({ where });
    return count;
  });
}

export async function deleteUser(service: Service, actor: Actor, id: string): Promise<void> {
  if ((await deleteUsers(service, actor, [id])) === 0) throw noSuchUser();
}
