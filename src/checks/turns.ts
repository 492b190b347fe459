import { FairQueue } from '../fair-queue.js';

/** Names who is asking. It is called only when many are waiting. */
export type PartyOf = () => string;

/** Each may need its signature checked, which holds up everyone in the round. */
export const MAX_MISSES_PER_ROUND = 256;

/** Of checks that will miss the cache, those that must wait for a later round. Parties take turns. */
export function deferSurplus<Waiter extends { partyOf: PartyOf }>(misses: Waiter[]): Set<Waiter> {
  const queue = new FairQueue<Waiter>();
  for (const waiter of misses) queue.push([waiter.partyOf()], waiter);
  const deferred = new Set(misses);
  for (let taken = 0; taken < MAX_MISSES_PER_ROUND; taken++) {
    const next = queue.shift();
    if (next) deferred.delete(next);
  }
  return deferred;
}
