import type { Tx } from '#platform/db/database.js';
import { startingWith } from '#platform/db/like.js';
import { ApiError } from '#platform/errors.js';
import { increment, readCounters, type CounterState } from './counters.js';

// Limits on wrong passwords, second-factor answers and user codes. Each blocks more guesses for a while.

const WINDOW_SECONDS = 15 * 60;
const MAX_WRONG_PASSWORDS = 30;
const MAX_WRONG_ANSWERS = 10;
const MAX_WRONG_USER_CODES_PER_NETWORK = 50;

export interface GuessLimit {
  key: string;
  max: number;
  userId?: string;
  /**
   * A second counter, shared by all of an account's login names (username and email address). Once
   * it reaches `max`, every password is treated as wrong, without a rate-limit error. Such an error
   * on one name, after guesses at another, would reveal that they are the same account.
   */
  accountKey?: string;
}

export const loginPasswordPrefix = (userId: string): string => `password:${userId}:`;

const REVERIFICATION_PREFIX = 'reverify:';

export const guessLimits = {
  /**
   * Each network that the user has logged in from has its own counter, so guesses from elsewhere
   * cannot lock the user out there.
   */
  loginPassword: (userId: string, knownNetwork: string | null, nameDigest: string): GuessLimit => {
    const accountKey = loginPasswordPrefix(userId) + (knownNetwork ?? '');
    return { key: `${accountKey} ${nameDigest}`, accountKey, max: MAX_WRONG_PASSWORDS, userId };
  },
  /**
   * A name with no account locks just as an account does, to hide which accounts exist. The key
   * holds a digest, because people sometimes type their password as the name.
   */
  unknownName: (nameDigest: string): GuessLimit => ({
    key: `name:${nameDigest}`,
    max: MAX_WRONG_PASSWORDS,
  }),
  loginFactor: (userId: string): GuessLimit => ({
    key: `factor:${userId}`,
    max: MAX_WRONG_ANSWERS,
    userId,
  }),
  reverification: (userId: string, sessionId: string): GuessLimit => ({
    key: REVERIFICATION_PREFIX + sessionId,
    max: MAX_WRONG_ANSWERS,
    userId,
  }),
  /** No password comes before these codes, so all of the user's sessions share one counter. */
  reverificationWithoutPassword: (userId: string): GuessLimit => ({
    key: `${REVERIFICATION_PREFIX}user:${userId}`,
    max: MAX_WRONG_ANSWERS,
    userId,
  }),
  /** The code of the device flow. */
  userCode: (userId: string): GuessLimit => ({
    key: `user-code:${userId}`,
    max: MAX_WRONG_ANSWERS,
    userId,
  }),
  /** For someone who has many accounts. */
  userCodeFrom: (network: string): GuessLimit => ({
    key: `user-code-from:${network}`,
    max: MAX_WRONG_USER_CODES_PER_NETWORK,
  }),
};

export const limitedUntil = ({ resetsAt }: CounterState, detail: string): ApiError =>
  new ApiError('RATELIMITED_ERROR', {
    detail,
    retryAfterSeconds: Math.max(1, Math.ceil((resetsAt.getTime() - Date.now()) / 1000)),
  });

const tooManyGuesses = (state: CounterState): ApiError =>
  limitedUntil(state, 'There have been too many wrong answers.');

/** Throws a rate-limit error if the `key` counter is full. It ignores `accountKey`. */
export async function refuseIfLocked(db: Tx, { key, max }: GuessLimit): Promise<void> {
  const own = (await readCounters(db, [key])).get(key);
  if (own && own.count >= max) throw tooManyGuesses(own);
}

/** Whether the `key` counter or the `accountKey` counter is full. */
export async function isLocked(
  db: Tx,
  { key, accountKey = key, max }: GuessLimit,
): Promise<boolean> {
  const states = await readCounters(db, [key, accountKey]);
  return [...states.values()].some(({ count }) => count >= max);
}

export async function countWrongGuess(
  db: Tx,
  { max, accountKey, ...counter }: GuessLimit,
): Promise<void> {
  const state = await increment(db, { ...counter, windowSeconds: WINDOW_SECONDS }, accountKey);
  if (state.count > max) throw tooManyGuesses(state);
}

/** Clears the counters when a factor is removed, so that they do not block its replacement. */
export async function forgetWrongCodes(tx: Tx, userId: string): Promise<void> {
  const keys = [guessLimits.loginFactor(userId).key, startingWith(REVERIFICATION_PREFIX)];
  await tx.counter.deleteMany({ where: { userId, OR: keys.map((key) => ({ key })) } });
}

/** When the last of the user's lockouts ends, on any network or session. Null if there is none. */
export async function lockedUntil(db: Tx, userId: string): Promise<Date | null> {
  const { _max } = await db.counter.aggregate({
    where: {
      userId,
      resetsAt: { gt: new Date() },
      OR: [
        { key: startingWith(loginPasswordPrefix(userId)), count: { gte: MAX_WRONG_PASSWORDS } },
        { key: guessLimits.loginFactor(userId).key, count: { gte: MAX_WRONG_ANSWERS } },
        { key: startingWith(REVERIFICATION_PREFIX), count: { gte: MAX_WRONG_ANSWERS } },
      ],
    },
    _max: { resetsAt: true },
  });
  return _max.resetsAt;
}
