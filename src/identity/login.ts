import { lockUsers } from '../accounts/locking.js';
import { hashPassword } from '../accounts/passwords.js';
import { lookupKeyOf } from '../accounts/rules.js';
import { noSuchUser } from '../accounts/users.js';
import { visitor } from '../audit/actor.js';
import { record } from '../audit/trail.js';
import { forbidden, Refusal, unavailable } from '../errors.js';
import { guessLimits } from '../limits/guesses.js';
import { type Answer, answerChallenge, openChallenge } from '../second-factors/challenges.js';
import { type Binding, deadTicket, findTicket, wrongAnswer } from '../second-factors/tickets.js';
import type { Service } from '../service.js';
import { type IssuedSession, tryIssueSession } from '../sessions/issuing.js';
import { type Device, standardSessionOn } from './devices.js';
import { type Account, findAccount } from './login-account.js';
import { passwordQueues, tryPassword } from './password-guesses.js';

export interface Login {
  credentials: { username: string; password: string } | { answer: Answer };
  device: Device;
  longLived?: boolean;
  /** A kill switch is on, and only staff may pass. */
  staffOnly: boolean;
}

const LOGIN: Binding = { sessionId: null, purpose: 'login' };

const MAX_ADMISSION_TRIES = 5;

async function provePassword(
  { db }: Service,
  username: string,
  password: string,
  device: Device,
): Promise<Account> {
  passwordQueues.strangers.requireRoom();
  const nameKey = lookupKeyOf(username);
  const account = await findAccount(db, { nameKey }, device.network);
  const limit = account
    ? guessLimits.loginPassword(account.id, account.knownNetwork)
    : guessLimits.unknownName(nameKey);

  const isRight = await tryPassword(db, passwordQueues.strangers, limit, account, password);
  if (!account || !isRight) {
    // The name that was typed is left out: people type passwords there.
    const reason = account ? 'wrong_password' : 'unknown_user';
    await record(db, visitor(device.ip), 'login.failed', account?.id ?? null, { reason });
    throw noSuchUser();
  }
  if (account.passwordImported) {
    // The password is the same, so its version stays. A reset in the meantime wins.
    await db.user.updateMany({
      where: { id: account.id, passwordHash: account.passwordHash },
      data: { passwordHash: await hashPassword(password), passwordImported: false },
    });
  }
  return account;
}

async function requireStanding(
  { db }: Service,
  account: Account,
  { device, staffOnly }: Login,
): Promise<void> {
  if (staffOnly && !account.staff) throw forbidden('Only staff may log in just now.');
  if (!account.banned) return;
  await record(db, visitor(device.ip), 'login.failed', account.id, { reason: 'banned' });
  throw new Refusal('BANNED_ERROR');
}

async function proveFactor(service: Service, answer: Answer, login: Login): Promise<Account> {
  const { db } = service;
  const challenge = await findTicket(db, answer.token, LOGIN);
  const account = await findAccount(db, { id: challenge.userId }, login.device.network);
  if (!account) throw deadTicket();
  // Refused now, a login that cannot succeed spends no code.
  await requireStanding(service, account, login);

  const actor = visitor(login.device.ip);
  if (
    !(await answerChallenge(service, actor, challenge, answer, guessLimits.loginFactor(account.id)))
  ) {
    await record(db, actor, 'login.failed', account.id, { reason: 'wrong_second_factor' });
    throw wrongAnswer();
  }
  return account;
}

/** Null if the account is no longer as it was read, so that it must be judged again. */
async function admit(
  service: Service,
  account: Account,
  login: Login,
): Promise<IssuedSession | null> {
  const { credentials, device, longLived } = login;
  await requireStanding(service, account, login);

  if (account.hasFactor && 'password' in credentials) {
    const challenge = await service.db.$transaction(async (tx) => {
      const [user] = await lockUsers(tx, [account.id]);
      return user?.passwordVersion === account.passwordVersion
        ? openChallenge(tx, service, user, LOGIN)
        : null;
    });
    if (challenge) throw challenge;
    return null;
  }
  const request = standardSessionOn(device, longLived);
  return tryIssueSession(
    service.db,
    service,
    visitor(device.ip, account.id),
    account,
    request,
    'login.succeeded',
  );
}

/** No lock is held during the slow proof. Instead the session is made only if nothing has changed. */
export async function logIn(service: Service, login: Login): Promise<IssuedSession> {
  const { credentials, device } = login;
  const proven =
    'answer' in credentials
      ? await proveFactor(service, credentials.answer, login)
      : await provePassword(service, credentials.username, credentials.password, device);

  let account: Account | undefined = proven;
  for (let tries = 0; tries < MAX_ADMISSION_TRIES; tries++) {
    const session = await admit(service, account, login);
    if (session) return session;
    account = await findAccount(service.db, { id: proven.id }, device.network);
    if (account?.passwordVersion !== proven.passwordVersion)
      throw 'answer' in credentials ? deadTicket() : noSuchUser();
  }
  throw unavailable('The account is being changed.');
}
