import { setImmediate as afterPendingRequests } from 'node:timers/promises';
import { overloaded, unavailable } from '../errors.js';
import { FairQueue } from '../fair-queue.js';
import { SessionCache } from './cache.js';
import {
  type Asker,
  deferSurplus,
  MAX_MISSES_PER_ROUND,
  type PartyOf,
  partyOfWaiter,
} from './turns.js';
import type { LiveSession, News, Position, SharedState, Source, Verdict } from './types.js';

export interface CheckerOptions {
  cacheSize: number;
  /** In an outage, a request waits out at most the round in progress and the next. */
  roundTimeoutMs: number;
  /** Cached tokens do not count, since they add no work to a round. */
  maxWaiting: number;
  onFailure(error: unknown): void;
}

interface Waiter extends Asker {
  token: string | null;
  resolve(verdict: Verdict): void;
  reject(error: Error): void;
}

// Ours are far shorter. V8 hashes a very long string by its length, so a Map of them is quadratic.
const MAX_TOKEN_LENGTH = 8192;

const sessiondItself: PartyOf = () => '';

type InTime = <Result>(read: Promise<Result>) => Promise<Result>;

/**
 * Answers from a cache, but only after a read of the change log that began after the question was
 * asked. docs/architecture.md gives the argument that no answer is stale.
 */
export class Checker {
  readonly counts = { hits: 0, misses: 0, rounds: 0, failedRounds: 0, resets: 0 };
  readonly cache: SessionCache;
  private position: Position = { epoch: '', seq: 0, stamp: '' };
  private shared: SharedState | null = null;
  private waiting: Waiter[] = [];
  /** Those in `waiting` whose token is not cached, from the moment that it is full. */
  private crowd: FairQueue<Waiter> | null = null;
  private isRunning = false;

  constructor(
    private readonly source: Source,
    private readonly options: CheckerOptions,
  ) {
    this.cache = new SessionCache(options.cacheSize);
  }

  /** With no token it gives just the shared state, as fresh. */
  check(given: string | null, partyOf: PartyOf = sessiondItself): Promise<Verdict> {
    const token = given !== null && given.length > MAX_TOKEN_LENGTH ? null : given;
    return new Promise((resolve, reject) => {
      const waiter = { token, partyOf, resolve, reject };
      if (this.waiting.push(waiter) > this.options.maxWaiting) this.makeRoomFor(waiter);
      if (!this.isRunning) void this.runRounds();
    });
  }

  /** Refuses the newest check of whoever has most waiting, who may be the newcomer. */
  private makeRoomFor(newcomer: Waiter): void {
    const arrivals = this.crowd ? [newcomer] : this.waiting;
    const crowd = (this.crowd ??= new FairQueue());
    for (const waiter of arrivals) {
      if (!this.isCached(waiter)) crowd.push([partyOfWaiter(waiter)], waiter);
    }
    const shed = crowd.size > this.options.maxWaiting && crowd.shed([partyOfWaiter(newcomer)]);
    if (!shed) return;
    this.waiting.splice(this.waiting.lastIndexOf(shed), 1);
    shed.reject(overloaded());
  }

  private isCached({ token }: Waiter): boolean {
    return token !== null && this.cache.get(token) !== undefined;
  }

  /** All who are waiting, but for any misses beyond a round's worth. */
  private takeBatch(): Waiter[] {
    const all = this.waiting;
    this.waiting = [];
    this.crowd = null;
    if (all.length <= MAX_MISSES_PER_ROUND) return all;
    const deferred = deferSurplus(
      all.filter((each) => each.token !== null && !this.isCached(each)),
    );
    this.waiting = [...deferred];
    return all.filter((waiter) => !deferred.has(waiter));
  }

  private async runRounds(): Promise<void> {
    this.isRunning = true;
    while (this.waiting.length > 0) {
      await afterPendingRequests();
      // Whoever arrives from here on waits for the next round: this read may predate them.
      await this.runRoundInTime(this.takeBatch());
    }
    this.isRunning = false;
  }

  private async runRoundInTime(batch: Waiter[]): Promise<void> {
    const deferred = [...this.waiting];
    let timer: NodeJS.Timeout | undefined;
    const deadline = new Promise<never>((_resolve, reject) => {
      timer = setTimeout(
        () => reject(new Error('The database is too slow.')),
        this.options.roundTimeoutMs,
      );
    });
    try {
      this.counts.rounds++;
      // A round that loses this race stops there, so a late result touches nothing.
      await this.runRound(batch, (read) => Promise.race([read, deadline]));
    } catch (error) {
      this.counts.failedRounds++;
      this.options.onFailure(error);
      const refusal = unavailable('The database cannot be reached.');
      // The deferred fail with it, or they would wait out an outage a round at a time.
      const failed = new Set([...batch, ...deferred]);
      for (const waiter of failed) waiter.reject(refusal);
      this.waiting = this.waiting.filter((waiter) => !failed.has(waiter));
      this.crowd = null;
    } finally {
      clearTimeout(timer);
    }
  }

  private async runRound(batch: Waiter[], inTime: InTime): Promise<void> {
    const news = await inTime(this.source.readNews(this.position));
    if (news) this.apply(news);
    const shared = (this.shared ??= await inTime(this.source.readShared()));

    const misses = new Map<Waiter, string>();
    for (const waiter of batch) {
      const cached = waiter.token === null ? null : this.cache.get(waiter.token);
      if (cached) this.counts.hits++;
      if (cached !== undefined) answer(waiter, cached, shared);
      else if (waiter.token !== null) misses.set(waiter, waiter.token);
    }
    if (misses.size === 0) return;

    this.counts.misses += misses.size;
    const found = await inTime(this.source.readSessions([...new Set(misses.values())], shared));
    for (const [token, session] of found) this.cache.add(token, session);
    for (const [waiter, token] of misses) answer(waiter, found.get(token) ?? null, shared);
  }

  private apply({ entries, ...head }: News): void {
    const [seen, ...unseen] = entries;
    const isUnbroken =
      head.epoch === this.position.epoch &&
      seen?.stamp === this.position.stamp &&
      unseen.length === head.seq - this.position.seq &&
      entries.at(-1)?.stamp === head.stamp;

    const subjects = isUnbroken ? unseen.flatMap((entry) => entry.subjects.split(' ')) : ['all'];
    for (const subject of new Set(subjects)) {
      if (subject.startsWith('s:')) this.cache.evictSession(subject.slice(2));
      else if (subject.startsWith('u:')) this.cache.evictUser(subject.slice(2));
      else if (subject === 'shared') this.shared = null;
      else this.reset();
    }
    this.position = head;
  }

  /** For `all`, and for any subject that a later release may add. */
  private reset(): void {
    this.counts.resets++;
    this.cache.clear();
    this.shared = null;
  }
}

function answer(waiter: Waiter, session: LiveSession | null, shared: SharedState): void {
  const isLive = session !== null && session.exp * 1000 > Date.now();
  waiter.resolve({ session: isLive ? session : null, shared });
}
