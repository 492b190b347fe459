import { unavailable } from './answers.js';
import type { Heard } from './cache.js';
import { now } from './clock.js';
import { Pending } from './pending.js';
import { credentialOf, isForPass, type Question } from './questions.js';

// In characters, counting each question as at least a token's length. That is 50,000 of them.
const MIN_WEIGHT = 400;
const CAPACITY = 50_000 * MIN_WEIGHT;

// Room beyond that for parties with few waiting, so that one who fills the line shuts out only itself.
const RESERVE = CAPACITY / 5;
const FEW = 16;

const OVERLOADED = unavailable('Too many checks are waiting.');

const weightOf = (key: string): number => Math.max(key.length, MIN_WEIGHT);

/** Questions that wait, each only once for its party. The parties take turns. */
export class Line {
  private readonly parties = new Map<string, Map<string, Pending>>();
  private weight = 0;

  get isEmpty(): boolean {
    return this.parties.size === 0;
  }

  join(question: Question, party: string): Promise<Heard> {
    const key = `${isForPass(question) ? 'pass ' : ''}${question.query} ${credentialOf(question)}`;
    const own = this.parties.get(party) ?? new Map<string, Pending>();
    const waiting = own.get(key);
    if (waiting) return waiting.heard;
    if (this.weight >= CAPACITY + (own.size < FEW ? RESERVE : 0))
      return Promise.resolve({ ruling: OVERLOADED, askedAt: now() });

    const pending: Pending = new Pending(question, () => {
      if (own.get(key) === pending) this.remove(party, own, key);
    });
    this.parties.set(party, own.set(key, pending));
    this.weight += weightOf(key);
    return pending.heard;
  }

  /** Takes questions out for as long as `accept` does. Whoever comes later cannot join those. */
  takeWhile(accept: (pending: Pending) => boolean): void {
    // A party that is put back comes round again in the same loop.
    for (const [party, own] of this.parties) {
      for (const [key, pending] of own) {
        if (!accept(pending)) return;
        this.remove(party, own, key);
        if (own.size === 0 || this.parties.size === 1) continue;
        this.parties.delete(party);
        this.parties.set(party, own);
        break;
      }
    }
  }

  private remove(party: string, own: Map<string, Pending>, key: string): void {
    own.delete(key);
    this.weight -= weightOf(key);
    if (own.size === 0) this.parties.delete(party);
  }
}
