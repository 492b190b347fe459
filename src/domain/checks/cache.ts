import { LRUCache } from 'lru-cache';
import { copyString } from '#platform/text.js';
import { kindOf } from './credentials.js';
import type { CheckedSession } from './types.js';

interface Entry {
  token: string;
  session: CheckedSession;
}

/** A grant has several access tokens in use at once, because each refresh issues another. */
const MAX_TOKENS_PER_GRANT = 32;

/**
 * The last characters of a signature or secret are enough to tell credentials apart, and a Map
 * hashes them much faster than the whole value. `get` still compares the whole value.
 */
const keyOf = (token: string): string => token.slice(-12);

/** Caches sessions by token or cookie. Entries can also be evicted by session id or user id. */
export class SessionCache {
  private readonly entries: LRUCache<string, Entry>;
  /** Oldest first. A list is replaced instead of changed, so it is safe to evict while reading it. */
  private readonly entriesBySession = new Map<string, readonly Entry[]>();
  private readonly sessionsByUser = new Map<string, Set<string>>();

  constructor(
    max: number,
    private readonly needsRereading?: (session: CheckedSession) => boolean,
  ) {
    this.entries = new LRUCache({ max, dispose: (entry) => this.unindex(entry) });
  }

  get size(): number {
    return this.entries.size;
  }

  get(token: string): CheckedSession | undefined {
    const entry = this.entries.get(keyOf(token));
    return entry?.token === token && !this.needsRereading?.(entry.session)
      ? entry.session
      : undefined;
  }

  add(given: string, session: CheckedSession): void {
    const entry = { token: copyString(given), session };
    this.entries.set(keyOf(entry.token), entry);
    const siblings = this.entriesBySession.get(session.id) ?? [];
    this.entriesBySession.set(session.id, siblings.concat(entry));
    const sessionIds = this.sessionsByUser.get(session.userId) ?? new Set();
    this.sessionsByUser.set(session.userId, sessionIds.add(session.id));

    // One token can be written with several valid signatures, so limit each session's entries.
    const sameKind = siblings.filter(({ token }) => kindOf(token) === kindOf(given));
    const [oldest] = sameKind;
    if (oldest && sameKind.length >= (session.grant ? MAX_TOKENS_PER_GRANT : 1)) this.evict(oldest);
  }

  evictSession(id: string): void {
    for (const entry of this.entriesBySession.get(id) ?? []) this.evict(entry);
  }

  evictUser(userId: string): void {
    for (const id of this.sessionsByUser.get(userId) ?? []) this.evictSession(id);
  }

  clear(): void {
    this.entries.clear();
  }

  private evict({ token }: Entry): void {
    this.entries.delete(keyOf(token));
  }

  private unindex(entry: Entry): void {
    const { id, userId } = entry.session;
    const others = this.entriesBySession.get(id)?.filter((each) => each !== entry) ?? [];
    if (others.length > 0) {
      this.entriesBySession.set(id, others);
      return;
    }
    this.entriesBySession.delete(id);
    const sessionIds = this.sessionsByUser.get(userId);
    sessionIds?.delete(id);
    if (sessionIds?.size === 0) this.sessionsByUser.delete(userId);
  }
}
