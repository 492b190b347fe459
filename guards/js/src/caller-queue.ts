import { unavailable } from './answers.js';
import type { TimedDecision } from './cache.js';
import { now } from './clock.js';
import { PendingCheck } from './pending.js';
import { credentialOf, isForSsoCookie, type Question } from './questions.js';

// A question's weight is its length in characters, but at least the length of a typical token. A
// queue therefore holds up to 50,000 questions.
const MIN_WEIGHT = 400;
const CAPACITY = 50_000 * MIN_WEIGHT;

// Extra capacity for callers with only a few questions waiting, so that a caller who fills the
// queue does not block the others.
const RESERVE = CAPACITY / 5;
const SMALL_BACKLOG = 16;

const OVERLOADED = unavailable('Too many checks are waiting.');

const weightOf = (key: string): number => Math.max(key.length, MIN_WEIGHT);

/** A queue in which callers take turns. Identical questions from one caller share one entry. */
export class CallerQueue {
  private readonly callers = new Map<string, Map<string, PendingCheck>>();
  private weight = 0;

  get isEmpty(): boolean {
    return this.callers.size === 0;
  }

  enqueue(question: Question, caller: string): Promise<TimedDecision> {
    const key = `${isForSsoCookie(question) ? 'pass ' : ''}${question.query} ${credentialOf(question)}`;
    const checks = this.callers.get(caller) ?? new Map<string, PendingCheck>();
    const waiting = checks.get(key);
    if (waiting) return waiting.result;
    if (this.weight >= CAPACITY + (checks.size < SMALL_BACKLOG ? RESERVE : 0))
      return Promise.resolve({ decision: OVERLOADED, requestedAt: now() });

    const pending: PendingCheck = new PendingCheck(question, () => {
      if (checks.get(key) === pending) this.remove(caller, checks, key);
    });
    this.callers.set(caller, checks.set(key, pending));
    this.weight += weightOf(key);
    return pending.result;
  }

  /** Removes questions until `accept` returns false. Later checks cannot share a removed entry. */
  takeWhile(accept: (pending: PendingCheck) => boolean): void {
    // Re-inserting a caller moves it to the end of the map, so this loop reaches it again.
    for (const [caller, checks] of this.callers) {
      for (const [key, pending] of checks) {
        if (!accept(pending)) return;
        this.remove(caller, checks, key);
        if (checks.size === 0 || this.callers.size === 1) continue;
        this.callers.delete(caller);
        this.callers.set(caller, checks);
        break;
      }
    }
  }

  private remove(caller: string, checks: Map<string, PendingCheck>, key: string): void {
    checks.delete(key);
    this.weight -= weightOf(key);
    if (checks.size === 0) this.callers.delete(caller);
  }
}
