import { setTimeout as sleep } from 'node:timers/promises';
import { isLockContention } from './errors.js';
import type { Prisma, PrismaClient } from './generated/client.js';

/**
 * Makes a transaction fail if it cannot get a lock quickly. The timeout is much shorter than
 * PostgreSQL's deadlock detection, so in a deadlock this transaction fails and the competing
 * request succeeds. It also keeps other transactions from queueing behind this one for long.
 */
export const SET_SHORT_LOCK_TIMEOUT = `SET LOCAL lock_timeout = '100ms'`;

const MAX_PAUSE_MS = 1000;

// PostgreSQL takes a second to detect a deadlock, so this allows for two deadlocks.
const DEADLOCK_RETRY_MS = 2500;

/** Retries a transaction after each deadlock or lock timeout, for up to `retryForMs`. */
export async function retryOnContention<Result>(
  retryForMs: number,
  transaction: () => Promise<Result>,
): Promise<Result> {
  const giveUpAt = performance.now() + retryForMs;
  for (let pauseMs = 50; ; pauseMs = Math.min(2 * pauseMs, MAX_PAUSE_MS)) {
    try {
      return await transaction();
    } catch (error) {
      if (!isLockContention(error) || performance.now() > giveUpAt) throw error;
    }
    await sleep(pauseMs * Math.random());
  }
}

/** Retries a request's statement or transaction, but only briefly, because the caller is waiting. */
export const retryAfterDeadlock = <Result>(attempt: () => Promise<Result>): Promise<Result> =>
  retryOnContention(DEADLOCK_RETRY_MS, attempt);

/** Runs a transaction for a request, and retries it after a deadlock. */
export const inRetriedTransaction = <Result>(
  db: PrismaClient,
  work: (tx: Prisma.TransactionClient) => Promise<Result>,
): Promise<Result> => retryAfterDeadlock(() => db.$transaction(work));
