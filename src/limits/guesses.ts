import type { Tx } from '../db/database.js';
import { Refusal } from '../errors.js';
import { increment, readCounter, type Tally } from './counters.js';

const WINDOW_SECONDS = 15 * 60;

export interface GuessLimit {
  key: string;
  max: number;
  userId?: string;
}

export const loginPasswordPrefix = (userId: string): string => `password:${userId}:`;

export const guessLimits = {
  /** A network that the owner has logged in from has its own count, safe from strangers. */
  loginPassword: (userId: string, knownNetwork: string | null): GuessLimit => ({
    key: loginPasswordPrefix(userId) + (knownNetwork ?? ''),
    max: 30,
    userId,
  }),
  /** Locks like an account, so as not to show that there is none. The name may be a password. */
  unknownName: (nameDigest: string): GuessLimit => ({ key: `name:${nameDigest}`, max: 30 }),
  loginFactor: (userId: string): GuessLimit => ({ key: `factor:${userId}`, max: 10, userId }),
  reverification: (userId: string, sessionId: string): GuessLimit => ({
    key: `reverify:${sessionId}`,
    max: 10,
    userId,
  }),
};

const tooManyGuesses = ({ resetsAt }: Tally): Refusal =>
  new Refusal('RATELIMITED_ERROR', {
    detail: 'There have been too many wrong answers.',
    retryAfterSeconds: Math.max(1, Math.ceil((resetsAt.getTime() - Date.now()) / 1000)),
  });

export async function refuseIfLocked(db: Tx, { key, max }: GuessLimit): Promise<void> {
  const tally = await readCounter(db, key);
  if (tally && tally.count >= max) throw tooManyGuesses(tally);
}

export async function countWrongGuess(db: Tx, { max, ...counter }: GuessLimit): Promise<void> {
  const tally = await increment(db, { ...counter, windowSeconds: WINDOW_SECONDS });
  if (tally.count > max) throw tooManyGuesses(tally);
}
