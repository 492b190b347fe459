import { FairQueue } from '../fair-queue.js';

/** Names who is asking. It is called only when many are waiting. */
export type PartyOf = () => string;

export interface Asker {
  partyOf: PartyOf;
  party?: string;
}

/** Asks each waiter once, however many rounds it waits. */
export const partyOfWaiter = (waiter: Asker): string => (waiter.party ??= waiter.partyOf());

/** Each may need its signature checked, which holds up everyone in the round. */
export const MAX_MISSES_PER_ROUND = 256;

/** Of checks that will miss the cache, those that must wait for a later round. Parties take turns. */
export function deferSurplus<Waiter extends Asker>(misses: Waiter[]): Set<Waiter> {
  const queue = new FairQueue<Waiter>();
  for (const waiter of misses) queue.push([partyOfWaiter(waiter)], waiter);
  const deferred = new Set(misses);
  for (let taken = 0; taken < MAX_MISSES_PER_ROUND; taken++) {
    const next = queue.shift();
    if (next) deferred.delete(next);
  }
  return deferred;
}
