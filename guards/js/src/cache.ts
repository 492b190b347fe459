import type { Decision } from './answers.js';
import { compact } from './bodies.js';
import { type Timestamp, msBetween } from './clock.js';
import { credentialOf, isForSsoCookie, type Question } from './questions.js';
import { maxPerSession } from './token-shapes.js';

/** A decision, with the time just before the guard sent the call that returned it. */
export interface TimedDecision {
  decision: Decision;
  requestedAt: Timestamp;
}

// A backend may build requirements from the request, and one user must not fill the cache that way.
const MAX_QUERIES_PER_CREDENTIAL = 256;

interface Cached extends TimedDecision {
  query: string;
  keepMs: number;
}

/** Most of a lookup's time goes on reading memory, so it should touch as few objects as possible. */
interface Entry {
  credential: string;
  isSsoCookie: boolean;
  /** Most credentials are checked with only one query, so this usually saves reading `byQuery`. */
  newest: Cached;
  sessionId: string;
  userId: string;
  byQuery: Map<string, Cached>;
}

/**
 * A small integer from the end of a signature or secret. A Map finds it faster than any string. A
 * lookup still compares the whole credential, and in the rare case of a clash the older entry goes.
 */
function keyOf(credential: string): number {
  let key = 0;
  for (let at = Math.max(0, credential.length - 8); at < credential.length; at++)
    key = (Math.imul(key, 67) + credential.charCodeAt(at)) & 0x3fffffff;
  return key;
}

/** Caches decisions by credential and query. They can also be evicted by session or by user. */
export class AnswerCache {
  private size = 0;
  /** Ordered by when each entry last received a decision, oldest first. */
  private readonly entries = new Map<number, Entry>();
  /** In the same order, so a grant's tokens that are no longer used are the first to go. */
  private readonly bySession = new Map<string, readonly Entry[]>();
  private readonly byUser = new Map<string, Set<Entry>>();

  constructor(private readonly maxSize: number) {}

  get(question: Question, time: Timestamp): TimedDecision | undefined {
    const entry = this.entryFor(credentialOf(question));
    // A cached cookie must not be accepted as a token, or a cached token as a cookie.
    if (entry?.isSsoCookie !== isForSsoCookie(question)) return undefined;
    const { newest, byQuery } = entry;
    const result = newest.query === question.query ? newest : byQuery.get(question.query);
    return result && msBetween(result.requestedAt, time) < result.keepMs ? result : undefined;
  }

  has(credential: string): boolean {
    return this.entryFor(credential) !== undefined;
  }

  /** Ignores a decision that has no session, because no change would ever evict it. */
  add(question: Question, { decision, requestedAt }: TimedDecision): void {
    const [credential, { query }] = [credentialOf(question), question];
    const { session } = decision;
    if (!session) return;
    compact(decision);
    const cached = { decision, requestedAt, query, keepMs: session.keepMs };
    const entry = this.entryFor(credential) ?? this.addEntry(question, session, cached);
    if (!entry.byQuery.has(query)) this.size++;
    entry.byQuery.set(query, cached);
    entry.newest = cached;
    const [oldestQuery = query] = entry.byQuery.keys();
    if (entry.byQuery.size > MAX_QUERIES_PER_CREDENTIAL && entry.byQuery.delete(oldestQuery))
      this.size--;
    this.entries.delete(keyOf(credential));
    this.entries.set(keyOf(credential), entry);

    const all = [...this.siblingsOf(entry), entry];
    this.bySession.set(entry.sessionId, all);
    for (const oldest of all.slice(0, -maxPerSession(credential))) this.evict(oldest);
  }

  /** Evicts the oldest entries until the cache is within its maximum size. */
  trim(): void {
    for (const entry of this.entries.values()) {
      if (this.size <= this.maxSize) return;
      this.evict(entry);
    }
  }

  evictSession(id: string): void {
    for (const entry of this.bySession.get(id) ?? []) this.evict(entry);
  }

  evictUser(id: string): void {
    for (const entry of this.byUser.get(id) ?? []) this.evict(entry);
  }

  clear(): void {
    for (const index of [this.entries, this.bySession, this.byUser]) index.clear();
    this.size = 0;
  }

  private entryFor(credential: string): Entry | undefined {
    const entry = this.entries.get(keyOf(credential));
    return entry?.credential === credential ? entry : undefined;
  }

  private addEntry(
    question: Question,
    session: { id: string; userId: string },
    newest: Cached,
  ): Entry {
    const [credential, { id, userId }] = [credentialOf(question), session];
    const sameKey = this.entries.get(keyOf(credential));
    if (sameKey) this.evict(sameKey);
    const entry: Entry = {
      credential,
      isSsoCookie: isForSsoCookie(question),
      newest,
      sessionId: id,
      userId,
      byQuery: new Map(),
    };
    this.byUser.set(userId, (this.byUser.get(userId) ?? new Set()).add(entry));
    return entry;
  }

  /** The other entries of the same session. */
  private siblingsOf(entry: Entry): Entry[] {
    return this.bySession.get(entry.sessionId)?.filter((each) => each !== entry) ?? [];
  }

  private evict(entry: Entry): void {
    this.size -= entry.byQuery.size;
    this.entries.delete(keyOf(entry.credential));
    const siblings = this.siblingsOf(entry);
    if (siblings.length > 0) this.bySession.set(entry.sessionId, siblings);
    else this.bySession.delete(entry.sessionId);
    const ofUser = this.byUser.get(entry.userId);
    ofUser?.delete(entry);
    if (ofUser?.size === 0) this.byUser.delete(entry.userId);
  }
}
