import type { Decision } from './answers.js';
import { CallerQueue } from './caller-queue.js';
import type { PendingCheck } from './pending.js';

// sessiond's limits for one call. The body may be 64 KiB, and 1 KiB is reserved for `position`.
const MAX_QUESTIONS = 256;
const MAX_BYTES = 63 * 1024;

const encoder = new TextEncoder();

const bytesIn = (json: string): number =>
  /[^ -~]/.test(json) ? encoder.encode(json).length : json.length;

export interface Batch {
  /** Checks whose decision is cached. They wait only to learn whether the reply evicts it. */
  hits: PendingCheck[];
  misses: PendingCheck[];
  /** The question of each miss, as JSON. */
  questions: string[];
}

/**
 * The checks that wait for the next call. Each queue has a quota of the call, so a flood in one
 * queue cannot block the others.
 */
export class CheckQueues {
  readonly queues = {
    /** The decision is cached, but the lease has expired. */
    cached: new CallerQueue(),
    /**
     * Watches, and checks whose decision was evicted while they waited. They have no IP address.
     */
    rechecked: new CallerQueue(),
    // The other checks, by their `CredentialClass`.
    known: new CallerQueue(),
    session: new CallerQueue(),
    access: new CallerQueue(),
    other: new CallerQueue(),
    long: new CallerQueue(),
  };

  get isEmpty(): boolean {
    return Object.values(this.queues).every(({ isEmpty }) => isEmpty);
  }

  takeHits(): PendingCheck[] {
    const hits: PendingCheck[] = [];
    this.queues.cached.takeWhile((pending) => hits.push(pending) > 0);
    return hits;
  }

  takeBatch(): Batch {
    const batch: Batch = { hits: this.takeHits(), misses: [], questions: [] };
    let bytes = 0;
    const takeFrom = (queue: CallerQueue, quota: number): void => {
      const countLimit = Math.min(MAX_QUESTIONS, batch.misses.length + MAX_QUESTIONS * quota);
      const byteLimit = Math.min(MAX_BYTES, bytes + MAX_BYTES * quota);
      queue.takeWhile((pending) => {
        const json = JSON.stringify(pending.question);
        const size = bytesIn(json) + ','.length;
        if (batch.misses.length + 1 > countLimit || bytes + size > byteLimit) return false;
        bytes += size;
        batch.misses.push(pending);
        batch.questions.push(json);
        return true;
      });
    };
    // First give each queue an equal quota, and then fill any room that is left.
    const nonEmpty = Object.values(this.queues).filter(({ isEmpty }) => !isEmpty);
    for (const quota of [1 / nonEmpty.length, 1])
      for (const queue of nonEmpty) takeFrom(queue, quota);
    return batch;
  }

  denyAll(decision: Decision): void {
    for (const queue of Object.values(this.queues)) {
      queue.takeWhile((pending) => {
        pending.refuse(decision);
        return true;
      });
    }
  }
}
