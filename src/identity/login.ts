import { type LockedUser, lockUsers } from '../accounts/locking.js';
import { hashPassword, matchesPassword, type StoredPassword } from '../accounts/passwords.js';
import { lookupKeyOf } from '../accounts/rules.js';
import { includesStaff, noSuchUser } from '../accounts/users.js';
import { visitor } from '../audit/actor.js';
import { record } from '../audit/trail.js';
import type { Db } from '../db/database.js';
import { forbidden, Refusal } from '../errors.js';
import { guessGates, guessLimits, limitGuess } from '../limits/guesses.js';
import { type Answer, answerChallenge, openChallenge } from '../second-factors/challenges.js';
import { type Binding, deadTicket, findTicket, wrongAnswer } from '../second-factors/tickets.js';
import type { Service } from '../service.js';
import { type IssuedSession, issueSession } from '../sessions/issuing.js';
import { type Device, rememberNetwork } from './devices.js';

export interface Login {
  credentials: { username: string; password: string } | { answer: Answer };
  device: Device;
  longLived?: boolean;
  /** A kill switch is on, and only staff may pass. */
  staffOnly: boolean;
}

interface Proof {
  userId: string;
  passwordVersion: number;
  withFactor: boolean;
}

interface Account extends StoredPassword {
  id: string;
  passwordVersion: number;
  knownNetwork: string | null;
}

const LOGIN: Binding = { sessionId: null, purpose: 'login' };

async function findAccount(db: Db, key: string, network: string): Promise<Account | undefined> {
  const [account] = await db.$queryRaw<Account[]>`
    SELECT id, password_hash AS "passwordHash", password_imported AS "passwordImported",
      password_version AS "passwordVersion",
      (SELECT network FROM known_addresses WHERE user_id = id AND network = ${network}) AS "knownNetwork"
    FROM users WHERE username_key = ${key} OR email_key = ${key}`;
  return account;
}

/** The password is the same, so proofs made with it stay good. A reset in the meantime wins. */
async function replaceImportedHash(
  db: Db,
  { id, passwordHash }: Account,
  password: string,
): Promise<void> {
  await db.user.updateMany({
    where: { id, passwordHash },
    data: { passwordHash: await hashPassword(password), passwordImported: false },
  });
}

async function provePassword(
  { db }: Service,
  username: string,
  password: string,
  device: Device,
): Promise<Proof> {
  guessGates.strangers.requireRoom();
  const key = lookupKeyOf(username);
  const account = await findAccount(db, key, device.network);
  const limit = account
    ? guessLimits.loginPassword(account.id, account.knownNetwork)
    : guessLimits.unknownName(key);

  const isRight = await limitGuess(db, guessGates.strangers, limit, () =>
    matchesPassword(account, password),
  );
  if (!account || !isRight) {
    // The name that was typed is left out: people type passwords there.
    const reason = account ? 'wrong_password' : 'unknown_user';
    await record(db, visitor(device.ip), 'login.failed', account?.id ?? null, { reason });
    throw noSuchUser();
  }
  if (account.passwordImported) await replaceImportedHash(db, account, password);
  return { userId: account.id, passwordVersion: account.passwordVersion, withFactor: false };
}

async function proveFactor(
  service: Service,
  answer: Answer,
  { device, staffOnly }: Login,
): Promise<Proof> {
  const { db } = service;
  const challenge = await findTicket(db, answer.token, LOGIN);
  const { userId, passwordVersion } = challenge;
  // Refused now, a backup code is not spent on a login that cannot succeed.
  if (staffOnly && !(await includesStaff(service, [userId]))) throw staffOnlyRefusal();

  const actor = visitor(device.ip);
  if (
    !(await answerChallenge(service, actor, challenge, answer, guessLimits.loginFactor(userId)))
  ) {
    await record(db, actor, 'login.failed', userId, { reason: 'wrong_second_factor' });
    throw wrongAnswer();
  }
  return { userId, passwordVersion, withFactor: true };
}

const staffOnlyRefusal = (): Refusal => forbidden('Only staff may log in just now.');

const isStillProven = (user: LockedUser | undefined, proof: Proof): user is LockedUser =>
  user?.passwordVersion === proof.passwordVersion;

/** Judges the account as it is under its lock, not as it was before the slow password check. */
function admit(service: Service, proof: Proof, login: Login): Promise<IssuedSession | Refusal> {
  const { device, longLived, staffOnly } = login;
  return service.db.$transaction(async (tx) => {
    const [user] = await lockUsers(tx, [proof.userId]);
    if (!isStillProven(user, proof)) return proof.withFactor ? deadTicket() : noSuchUser();
    if (staffOnly && !user.staff) return staffOnlyRefusal();
    if (user.banned) {
      await record(tx, visitor(device.ip), 'login.failed', user.id, { reason: 'banned' });
      return new Refusal('BANNED_ERROR');
    }
    const challenge = proof.withFactor ? null : await openChallenge(tx, service, user, LOGIN);
    if (challenge) return challenge;

    await rememberNetwork(tx, user.id, device);
    const request = { name: device.name, permissionFlags: null, longLived };
    return issueSession(
      tx,
      service,
      visitor(device.ip, user.id),
      user.id,
      request,
      'login.succeeded',
    );
  });
}

export async function logIn(service: Service, login: Login): Promise<IssuedSession> {
  const { credentials, device } = login;
  const proof =
    'answer' in credentials
      ? await proveFactor(service, credentials.answer, login)
      : await provePassword(service, credentials.username, credentials.password, device);
  const outcome = await admit(service, proof, login);
  if (outcome instanceof Refusal) throw outcome;
  return outcome;
}
