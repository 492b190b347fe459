import { availableParallelism } from 'node:os';
import { TaskQueue } from '#platform/queues/task-queue.js';

// Load shedding. Each scarce resource has a queue here, in which callers take turns and each has a
// quota, so a flood slows mostly the caller who sends it. Token checks are batched rather than run
// one by one, and have a queue of their own in checks/check-queue.ts.

// One thread of Node's pool stays free for DNS and files.
const SPARE_POOL_THREADS = (Number(process.env.UV_THREADPOOL_SIZE) || 4) - 1;

const threadsFor = (cores: number): number => Math.max(1, Math.min(cores, SPARE_POOL_THREADS));

export const HASHING_THREADS = threadsFor(availableParallelism());

/** At least two, so that guesses at one account cannot occupy them all. */
export const IMPORTED_HASH_THREADS = Math.min(4, Math.max(2, availableParallelism() >> 1));

// Enough for one IP address to keep every hashing thread busy, because it may belong to a proxy.
const IP_QUOTA = 2 * HASHING_THREADS + 2;

export type RequestQueues = Record<
  'anonymous' | 'oauth' | 'machines' | 'registrations' | 'users' | 'staff',
  TaskQueue
>;

/**
 * A request needs a slot in one of these before its handler runs. That limits how many database
 * connections, row locks and hashes one caller can wait for, and how much work can be ahead of
 * staff.
 */
export const createRequestQueues = (): RequestQueues => ({
  anonymous: new TaskQueue({ concurrency: 6 * IP_QUOTA, quota: IP_QUOTA, maxWaiting: 128 }),
  // The quota is large, because one app's server makes the requests of all its users.
  oauth: new TaskQueue({ concurrency: 24, quota: 12, maxWaiting: 2048, maxWaitMs: 10_000 }),
  // Requests for machines' tokens share their queries, so a large quota makes them faster. The
  // cost is that a flood of them delays the signing of other tokens.
  machines: new TaskQueue({ concurrency: 128, quota: 64, maxWaiting: 2048, maxWaitMs: 10_000 }),
  // Anyone can register a client or a device request. One at a time leaves the processor to checks.
  registrations: new TaskQueue({ concurrency: 1, maxWaiting: 1024, maxWaitMs: 10_000 }),
  users: new TaskQueue({ concurrency: 32, quota: 4, maxWaiting: 2048, maxWaitMs: 10_000 }),
  staff: new TaskQueue({ concurrency: 32, quota: 4, maxWaiting: 2048, maxWaitMs: 30_000 }),
});

/** For updating a rate limit's counter, which happens before a request has a slot. */
export const createCounterQueue = (): TaskQueue =>
  new TaskQueue({ concurrency: 4, quota: 2, maxWaiting: 5000, maxWaitMs: 4000 });

/** For fetching clients' metadata documents. The key is the document's URL. */
export const createDocumentQueue = (): TaskQueue =>
  new TaskQueue({
    concurrency: 64,
    quota: 2,
    exclusiveKeys: true,
    maxWaiting: 256,
    maxWaitMs: 10_000,
  });

/**
 * For a password attempt with its counter updates. The caller is the name of the request's queue,
 * so a flood of logins keeps only a few hashes ahead of staff who reverify to turn on a kill
 * switch.
 */
export const passwordQueue = new TaskQueue({
  concurrency: Infinity,
  quota: 2 * HASHING_THREADS,
  maxWaiting: 128,
});

/** For every argon2 hash at our own cost. */
export const hashingQueue = new TaskQueue({ concurrency: HASHING_THREADS, maxWaiting: 128 });

/** Lowers the hashing concurrency by one core, or restores it. */
export function leaveCoreFree(isNeeded: boolean): void {
  hashingQueue.setConcurrency(isNeeded ? threadsFor(availableParallelism() - 1) : HASHING_THREADS);
}

/**
 * Replaces the two above for an imported hash, which may cost a hundred times as much as ours. The
 * key is the account, so each account has one attempt running at a time.
 */
export const importedHashQueue = new TaskQueue({
  concurrency: IMPORTED_HASH_THREADS,
  exclusiveKeys: true,
  maxWaiting: 128,
  maxWaitMs: 10_000,
});
