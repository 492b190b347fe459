import { type Decision, unavailable, UNREACHABLE } from './answers.js';
import { AnswerCache, type TimedDecision } from './cache.js';
import { type Batch, CheckQueues } from './check-queues.js';
import { afterPendingRequests, type Timestamp, msBetween, now, pause } from './clock.js';
import { CredentialHistory } from './credential-history.js';
import { Instances, type TimedReply } from './instances.js';
import { FailedCall, type Instance } from './protocol.js';
import { credentialOf, normalizeHeader, type Question, USUAL_HEADER_LENGTH } from './questions.js';

// The pause also stops the guard from calling in a tight loop during an outage.
const RETRY_PAUSE_MS = 50;

/**
 * After this fraction of the lease, a check renews it in the background so that none has to wait.
 */
const RENEW_AFTER = 0.6;

const CLOSED = unavailable('The guard has been closed.');

export interface CheckerOptions {
  lease: boolean;
  cacheSize: number;
  onFailure: (error: Error) => void;
}

/**
 * Decides each check from the cache while the lease is valid, and otherwise from a call that is
 * sent after the check arrived. Only one call runs at a time. "Why no answer is stale" in
 * sessiond's docs/guard-protocol.md explains why this is safe.
 */
export class GuardChecker {
  private readonly cache: AnswerCache;
  private readonly history: CredentialHistory;
  private readonly instances: Instances;
  private readonly waiting = new CheckQueues();
  /** The guard's cursor in sessiond's change log. */
  private position = '';
  private lease: { start: Timestamp; ms: number } | null = null;
  private isCalling = false;
  private isClosed = false;

  constructor(
    instances: readonly Instance[],
    private readonly options: CheckerOptions,
  ) {
    this.instances = new Instances(instances, options.onFailure);
    this.cache = new AnswerCache(options.cacheSize);
    this.history = new CredentialHistory(options.cacheSize);
  }

  /** Like `normalizeHeader`, but does not scan a long header again if it is already cached. */
  headerFor(authorization: unknown): string {
    const isLong = typeof authorization === 'string' && authorization.length > USUAL_HEADER_LENGTH;
    return isLong && this.cache.has(authorization) ? authorization : normalizeHeader(authorization);
  }

  /** Never rejects. `callerOf` identifies the caller, so that callers take turns during a flood. */
  ask(question: Question, callerOf?: () => string, isRecheck = false): Promise<TimedDecision> {
    const time = now();
    if (this.isClosed) return Promise.resolve({ decision: CLOSED, requestedAt: time });
    const cached = this.cache.get(question, time);
    const elapsed = this.lease ? msBetween(this.lease.start, time) / this.lease.ms : Infinity;
    if (cached && elapsed < 1) {
      if (elapsed >= RENEW_AFTER) void this.callUntilDone();
      // Resolve cache hits together, so that their responses are written together and the receiving
      // process wakes only once. Writing them one by one costs a third more.
      return afterPendingRequests().then(() => cached);
    }
    void this.callUntilDone();
    if (cached) return this.waiting.queues.cached.enqueue(question, '');
    const queue = isRecheck ? 'rechecked' : this.history.classify(question);
    return this.waiting.queues[queue].enqueue(question, callerOf?.() ?? '');
  }

  /** Whether the credential had a valid session when it was last checked. */
  wasValid(question: Question): boolean {
    return this.history.classify(question) === 'known';
  }

  close(): void {
    this.isClosed = true;
    this.instances.close();
    this.waiting.denyAll(CLOSED);
    this.cache.clear();
  }

  private async callUntilDone(): Promise<void> {
    if (this.isCalling) return;
    this.isCalling = true;
    do {
      // Wait for two turns of the event loop, so that callers who have just received a result can
      // get their next check into this call.
      await afterPendingRequests().then(afterPendingRequests);
      // A check that arrives after this point must wait for the next call, because this call may
      // miss a change that was made before the check arrived.
      await this.sendWithRetry(this.waiting.takeBatch());
    } while (!this.waiting.isEmpty);
    this.isCalling = false;
  }

  /** Retries once, because the connection may be stale or the instance may be shutting down. */
  private async sendWithRetry(batch: Batch): Promise<void> {
    const all = [...batch.hits, ...batch.misses];
    let failure = await this.sendBatch(batch);
    if (failure && failure !== CLOSED && all.length > 0) {
      await pause(RETRY_PAUSE_MS);
      failure = await this.sendBatch(batch);
    }
    if (failure) for (const pending of all) pending.refuse(failure);
  }

  /** Returns null on success, and otherwise the decision to give to every check in the batch. */
  private async sendBatch(batch: Batch): Promise<Decision | null> {
    try {
      this.apply(await this.instances.call(this.position, batch.questions), batch);
      return null;
    } catch (error) {
      if (this.isClosed) return CLOSED;
      return error instanceof FailedCall ? error.decision : UNREACHABLE;
    }
  }

  private apply({ reply, requestedAt }: TimedReply, { hits, misses }: Batch): void {
    const { cache, history, waiting } = this;
    const { forget, answers } = reply;
    if (forget.all) cache.clear();
    for (const id of forget.sessions) cache.evictSession(id);
    for (const id of forget.users) cache.evictUser(id);
    this.position = reply.position;
    this.lease = { start: requestedAt, ms: Math.max(0, reply.leaseMs) };

    const time = now();
    for (const hit of hits) {
      const cached = cache.get(hit.question, time);
      if (cached) hit.settle(cached);
      else
        void waiting.queues.rechecked
          .enqueue(hit.question, '')
          .then((result) => hit.settle(result));
    }
    for (const [at, miss] of misses.entries()) {
      const result = { decision: answers[at] ?? UNREACHABLE, requestedAt };
      history.record(credentialOf(miss.question), result.decision);
      if (this.options.lease) cache.add(miss.question, result);
      miss.settle(result);
    }
    cache.trim();
    history.trim();
  }
}
