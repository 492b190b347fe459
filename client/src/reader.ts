import { type Ruling, unavailable, UNREACHABLE } from './answers.js';
import { AnswerCache, type Heard } from './cache.js';
import { afterPendingRequests, type Moment, msBetween, now, pause } from './clock.js';
import { FailedCall, type Reply, type Send } from './protocol.js';
import { credentialOf, type Question } from './questions.js';
import { Reputations } from './reputations.js';
import { type Batch, WaitingRoom } from './waiting-room.js';

// Longer than sessiond gives its database, and short enough for a second try within five seconds.
const CALL_TIMEOUT_MS = 2200;

// Also keeps an outage from being called in a tight loop.
const RETRY_PAUSE_MS = 50;

/** The part of a lease after which traffic renews it, so that nobody has to wait. */
const RENEW_AFTER = 0.6;

const CLOSED = unavailable('The guard has been closed.');

export interface ReaderOptions {
  lease: boolean;
  cacheSize: number;
  onFailure: (error: Error) => void;
}

/**
 * Answers under a live lease, or by a call that began after the question was asked. Calls run one at
 * a time. docs/guard-protocol.md in sessiond gives the argument that no answer is stale.
 */
export class Reader {
  private readonly cache: AnswerCache;
  private readonly reputations: Reputations;
  private readonly waiting = new WaitingRoom();
  private position = '';
  private lease: { start: Moment; ms: number } | null = null;
  private isCalling = false;
  private isClosed = false;
  private abandonCall: (() => void) | undefined;

  constructor(
    private readonly send: Send,
    private readonly options: ReaderOptions,
  ) {
    this.cache = new AnswerCache(options.cacheSize);
    this.reputations = new Reputations(options.cacheSize);
  }

  /** Never rejects. `partyOf` names who is asking, so that under a flood callers take turns. */
  ask(question: Question, partyOf?: () => string, isRecheck = false): Promise<Heard> {
    const time = now();
    if (this.isClosed) return Promise.resolve({ ruling: CLOSED, askedAt: time });
    const cached = this.cache.get(question, time);
    const spent = this.lease ? msBetween(this.lease.start, time) / this.lease.ms : Infinity;
    if (cached && spent < 1) {
      if (spent >= RENEW_AFTER) void this.callUntilDone();
      // Responses written in a run wake their reader once. One by one they cost a third more.
      return afterPendingRequests().then(() => cached);
    }
    void this.callUntilDone();
    if (cached) return this.waiting.lines.cached.join(question, '');
    const line = isRecheck ? 'rechecked' : this.reputations.of(credentialOf(question));
    return this.waiting.lines[line].join(question, partyOf?.() ?? '');
  }

  /** Whether the token was live when it was last asked about. */
  knows(question: Question): boolean {
    return this.reputations.of(credentialOf(question)) === 'known';
  }

  close(): void {
    this.isClosed = true;
    this.abandonCall?.();
    this.waiting.refuseAll(CLOSED);
    this.cache.clear();
  }

  private async callUntilDone(): Promise<void> {
    if (this.isCalling) return;
    this.isCalling = true;
    do {
      // Two turns, so that callers who have just been answered can ask again in this call.
      await afterPendingRequests().then(afterPendingRequests);
      // Whoever arrives from here on waits for the next call: this one may predate them.
      await this.serve(this.waiting.takeBatch());
    } while (!this.waiting.isEmpty);
    this.isCalling = false;
  }

  /** Tries twice, since a connection may have gone stale or an instance be stopping. */
  private async serve(batch: Batch): Promise<void> {
    const all = [...batch.riders, ...batch.askers];
    let trouble = await this.exchange(batch);
    if (trouble && trouble !== CLOSED && all.length > 0) {
      await pause(RETRY_PAUSE_MS);
      trouble = await this.exchange(batch);
    }
    if (trouble) for (const pending of all) pending.refuse(trouble);
  }

  /** Null if the batch was served, and otherwise what to tell it. */
  private async exchange(batch: Batch): Promise<Ruling | null> {
    const askedAt = now();
    try {
      this.apply(await this.callInTime(batch.questions), batch, askedAt);
      return null;
    } catch (error) {
      if (this.isClosed) return CLOSED;
      this.options.onFailure(error as Error);
      return error instanceof FailedCall ? error.ruling : UNREACHABLE;
    }
  }

  /** A reply that loses this race is dropped whole, so it cannot land after a later one. */
  private callInTime(questions: string[]): Promise<Reply> {
    const call = new AbortController();
    let timer: ReturnType<typeof setTimeout> | undefined;
    return new Promise<Reply>((resolve, reject) => {
      const abandon = (): void => {
        reject(new FailedCall(`sessiond did not answer within ${CALL_TIMEOUT_MS} ms.`));
        call.abort();
      };
      if (this.isClosed) {
        abandon();
        return;
      }
      this.abandonCall = abandon;
      timer = setTimeout(abandon, CALL_TIMEOUT_MS);
      this.send(this.position, questions, call.signal).then(resolve, reject);
    }).finally(() => clearTimeout(timer));
  }

  private apply(reply: Reply, { riders, askers }: Batch, askedAt: Moment): void {
    const { cache, reputations, waiting } = this;
    const { forget, answers } = reply;
    if (forget.all) cache.clear();
    for (const id of forget.sessions) cache.evictSession(id);
    for (const id of forget.users) cache.evictUser(id);
    this.position = reply.position;
    this.lease = { start: askedAt, ms: Math.max(0, reply.leaseMs) };

    const time = now();
    for (const rider of riders) {
      const cached = cache.get(rider.question, time);
      if (cached) rider.settle(cached);
      else
        void waiting.lines.rechecked.join(rider.question, '').then((heard) => rider.settle(heard));
    }
    for (const [at, asker] of askers.entries()) {
      const heard = { ruling: answers[at] ?? UNREACHABLE, askedAt };
      reputations.note(credentialOf(asker.question), heard.ruling);
      if (this.options.lease) cache.add(asker.question, heard);
      asker.settle(heard);
    }
    cache.trim();
    reputations.trim();
  }
}
