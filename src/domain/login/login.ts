import { spellingsOf } from '#domain/accounts/email-addresses.js';
import { hashPassword, hasImportedHash } from '#domain/accounts/passwords.js';
import { lookupKeyOf } from '#domain/accounts/rules.js';
import { anonymousActor } from '#domain/actors/actor.js';
import { lockUsers } from '#domain/actors/locking.js';
import { guessLimits } from '#domain/limits/guesses.js';
import { importedHashQueue, passwordQueue } from '#domain/limits/queues.js';
import {
  type ChallengeBinding,
  InvalidChallenge,
  findChallenge,
  wrongAnswer,
} from '#domain/second-factors/challenge-store.js';
import {
  type ChallengeAnswer,
  answerChallenge,
  BACKUP_CODE,
  openChallenge,
} from '#domain/second-factors/challenges.js';
import {
  notAPasskey,
  verifyPasskey,
  readPasskeyAttempt,
  unknownPasskey,
} from '#domain/second-factors/passkeys.js';
import { issueWithinCap } from '#domain/sessions/cap.js';
import { type IssuedSession, type LoginMethod, tryIssueSession } from '#domain/sessions/issuing.js';
import { forbidden, noSuchUser, ApiError, unavailable } from '#platform/errors.js';
import type { Service } from '#platform/service.js';
import { amrOfAnswer, PASSKEY_AMR, PASSWORD_AMR } from './amr.js';
import { type Device, loginSessionOn } from './devices.js';
import { type Account, findAccount } from './login-account.js';
import { recordingFailure } from './login-failures.js';
import { type CountGuess, type RunInQueue, tryPassword } from './password-guesses.js';

export interface Login {
  credentials:
    { username: string; password: string } | { answer: ChallengeAnswer } | { passkey: object };
  device: Device;
  longLived?: boolean;
  /** A kill switch is on, so only staff may log in. */
  staffOnly: boolean;
  /** Frees the request's slot in the anonymous queue while a slow, imported hash is checked. */
  withoutQueueSlot: RunInQueue;
  countForIpAddress: CountGuess;
}

const LOGIN: ChallengeBinding = { sessionId: null, purpose: 'login' };

const MAX_COMPLETION_TRIES = 5;

function methodsOf({ credentials }: Login): { method: LoginMethod; amr: string[] } {
  if ('passkey' in credentials) return { method: 'passkey', amr: PASSKEY_AMR };
  if (!('answer' in credentials)) return { method: 'password', amr: PASSWORD_AMR };
  return { method: credentials.answer.type as LoginMethod, amr: amrOfAnswer(credentials.answer) };
}

function requireMayLogIn(account: Account, { staffOnly }: Login): void {
  if (staffOnly && !account.staff) throw forbidden('Only staff may log in just now.');
  if (account.banned) throw new ApiError('BANNED_ERROR');
}

/**
 * Issues the session, or throws a challenge if a second factor is still needed. Returns null if the
 * account has changed since it was read, in which case the caller must read it again.
 */
async function tryCompleteLogin(
  service: Service,
  account: Account,
  login: Login,
  factor: string | null,
): Promise<IssuedSession | null> {
  const { device, longLived } = login;
  requireMayLogIn(account, login);

  if (account.factorIds.length > 0 && !factor) {
    const challengeRequired = await service.db.$transaction(async (tx) => {
      const [user] = await lockUsers(tx, [account.id]);
      return user?.passwordVersion === account.passwordVersion
        ? openChallenge(tx, service, user, LOGIN)
        : null;
    });
    if (challengeRequired) throw challengeRequired;
    return null;
  }
  const request = loginSessionOn(device, { factor, ...methodsOf(login) }, longLived);
  const actor = anonymousActor(device.ip, account.id);
  return issueWithinCap(service, actor, account.id, (tx) =>
    tryIssueSession(tx, service, actor, account, request, 'login.succeeded'),
  );
}

const stillHasFactor = ({ factorIds }: Account, factor: string): boolean =>
  factor === BACKUP_CODE ? factorIds.length > 0 : factorIds.includes(factor);

/**
 * Finishes a login whose credentials have been verified. Verification is slow, so it holds no lock.
 * Instead, the session is created only if the account is unchanged. If it has changed, this
 * retries, unless the password was changed or the factor was removed.
 */
async function completeLogin(
  service: Service,
  authenticated: Account,
  login: Login,
  factor: string | null,
  staleCredentialsError: () => ApiError,
): Promise<IssuedSession> {
  let account: Account | undefined = authenticated;
  for (let tries = 0; tries < MAX_COMPLETION_TRIES; tries++) {
    if (factor && !stillHasFactor(account, factor)) throw staleCredentialsError();
    const session = await tryCompleteLogin(service, account, login, factor);
    if (session) return session;
    account = await findAccount(service.db, { id: authenticated.id }, login.device.network);
    if (account?.passwordVersion !== authenticated.passwordVersion) throw staleCredentialsError();
  }
  throw unavailable('The account is being changed.');
}

async function logInByPassword(
  service: Service,
  login: Login,
  username: string,
  password: string,
): Promise<IssuedSession> {
  const { db } = service;
  const nameKey = lookupKeyOf(username);
  const account = await findAccount(db, { nameKey }, login.device.network);
  const nameDigest = service.vault.digest(spellingsOf(nameKey)[0]);
  const limit = account
    ? guessLimits.loginPassword(account.id, account.knownNetwork, nameDigest)
    : guessLimits.unknownName(nameDigest);

  const runInQueue: RunInQueue = (guess) =>
    account && hasImportedHash(account)
      ? login.withoutQueueSlot(() => importedHashQueue.run(guess, login.device.network, account.id))
      : passwordQueue.run(guess, 'anonymous');

  return recordingFailure(service, login.device, account?.id, async () => {
    const isRight = await tryPassword(
      db,
      runInQueue,
      limit,
      account,
      password,
      login.countForIpAddress,
    );
    if (!account || !isRight) throw noSuchUser();
    if (account.passwordImported) {
      // Replace the imported hash with ours. The password is the same, so its version stays. The
      // condition on the old hash keeps this from overwriting a concurrent reset.
      await db.user.updateMany({
        where: { id: account.id, passwordHash: account.passwordHash },
        data: { passwordHash: await hashPassword(password), passwordImported: false },
      });
    }
    return completeLogin(service, account, login, null, noSuchUser);
  });
}

async function logInByFactor(
  service: Service,
  login: Login,
  answer: ChallengeAnswer,
): Promise<IssuedSession> {
  const { ip, network } = login.device;
  const challenge = await recordingFailure(service, login.device, undefined, () =>
    findChallenge(service.db, answer.token, LOGIN),
  );
  const invalidChallenge = (): ApiError => new InvalidChallenge(challenge.userId);

  return recordingFailure(service, login.device, challenge.userId, async () => {
    const account = await findAccount(service.db, { id: challenge.userId }, network);
    if (account?.passwordVersion !== challenge.passwordVersion) throw invalidChallenge();
    // Check this first, so that a login that cannot succeed does not use up a one-time code.
    requireMayLogIn(account, login);
    const limit = guessLimits.loginFactor(account.id);
    const factor = await answerChallenge(service, anonymousActor(ip), challenge, answer, limit);
    if (!factor) throw wrongAnswer();
    return completeLogin(service, account, login, factor, invalidChallenge);
  });
}

async function logInByPasskey(
  service: Service,
  login: Login,
  response: object,
): Promise<IssuedSession> {
  const attempt = await readPasskeyAttempt(service, response);
  return recordingFailure(service, login.device, attempt?.userId, async () => {
    if (!attempt) throw unknownPasskey();
    const verifiedPasswordVersion = await verifyPasskey(service, attempt);
    const account = await findAccount(service.db, { id: attempt.userId }, login.device.network);
    if (account?.passwordVersion !== verifiedPasswordVersion) throw notAPasskey();
    return completeLogin(service, account, login, attempt.factorId, notAPasskey);
  });
}

export function logIn(service: Service, login: Login): Promise<IssuedSession> {
  const { credentials } = login;
  if ('passkey' in credentials) return logInByPasskey(service, login, credentials.passkey);
  return 'answer' in credentials
    ? logInByFactor(service, login, credentials.answer)
    : logInByPassword(service, login, credentials.username, credentials.password);
}
