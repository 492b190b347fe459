import { HASHING_THREADS } from '../accounts/passwords.js';
import type { Db } from '../db/database.js';
import { Refusal } from '../errors.js';
import { Gate } from '../gate.js';
import { sha256 } from '../ids.js';
import { increment, refund } from './counters.js';

const WINDOW_SECONDS = 15 * 60;

export interface GuessLimit {
  key: string;
  max: number;
  userId?: string;
}

export const guessLimits = {
  /** A network that the owner has logged in from has its own count, safe from strangers. */
  loginPassword: (userId: string, knownNetwork: string | null): GuessLimit => ({
    key: `password:${userId}:${knownNetwork ?? ''}`,
    max: 30,
    userId,
  }),
  /** Locks like an account, so as not to show that there is none. The name may be a password. */
  unknownName: (nameKey: string): GuessLimit => ({ key: `name:${sha256(nameKey)}`, max: 30 }),
  loginFactor: (userId: string): GuessLimit => ({ key: `factor:${userId}`, max: 10, userId }),
  reverification: (userId: string, sessionId: string): GuessLimit => ({
    key: `reverify:${sessionId}`,
    max: 10,
    userId,
  }),
};

/**
 * Few guesses are in progress at once, so that a burst of right ones cannot fill a counter before
 * the first is refunded. Strangers queue apart, so that a login flood does not keep staff from a
 * kill switch.
 */
export const guessGates = {
  strangers: new Gate({ width: 2 * HASHING_THREADS, maxWaiting: 128 }),
  members: new Gate({ width: 2 * HASHING_THREADS, maxWaiting: 128 }),
};

/**
 * Counts a guess before it is tried, which is what holds the limit under parallel guesses, and
 * takes it back unless it proves wrong.
 */
export function limitGuess(
  db: Db,
  gate: Gate,
  { max, ...limit }: GuessLimit,
  isRight: () => Promise<boolean>,
): Promise<boolean> {
  return gate.run(async () => {
    const counter = { ...limit, windowSeconds: WINDOW_SECONDS };
    const tally = await increment(db, counter);
    let isWrong = false;
    try {
      if (tally.count > max) {
        throw new Refusal('RATELIMITED_ERROR', {
          detail: 'There have been too many wrong answers.',
          retryAfterSeconds: Math.max(1, Math.ceil((tally.resetsAt.getTime() - Date.now()) / 1000)),
        });
      }
      isWrong = !(await isRight());
      return !isWrong;
    } finally {
      if (!isWrong) await refund(db, counter, tally);
    }
  });
}
