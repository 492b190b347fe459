import { LRUCache } from 'lru-cache';
import { detached } from '../text.js';
import type { LiveSession } from './types.js';

/** Sessions by token, which the change log can also evict by session id or user id. */
export class SessionCache {
  private readonly byToken: LRUCache<string, LiveSession>;
  private readonly tokenBySession = new Map<string, string>();
  private readonly sessionsByUser = new Map<string, Set<string>>();

  constructor(max: number) {
    this.byToken = new LRUCache({ max, dispose: (session) => this.unindex(session) });
  }

  get size(): number {
    return this.byToken.size;
  }

  get(token: string): LiveSession | undefined {
    return this.byToken.get(token);
  }

  add(given: string, session: LiveSession): void {
    const token = detached(given);
    // An ECDSA signature can be respelled, and a second spelling must not escape an eviction.
    this.evictSession(session.id);
    this.byToken.set(token, session);
    this.tokenBySession.set(session.id, token);
    const siblings = this.sessionsByUser.get(session.userId) ?? new Set();
    this.sessionsByUser.set(session.userId, siblings.add(session.id));
  }

  evictSession(id: string): void {
    const token = this.tokenBySession.get(id);
    if (token !== undefined) this.byToken.delete(token);
  }

  evictUser(userId: string): void {
    for (const id of this.sessionsByUser.get(userId) ?? []) this.evictSession(id);
  }

  clear(): void {
    this.byToken.clear();
  }

  private unindex({ id, userId }: LiveSession): void {
    this.tokenBySession.delete(id);
    const siblings = this.sessionsByUser.get(userId);
    siblings?.delete(id);
    if (siblings?.size === 0) this.sessionsByUser.delete(userId);
  }
}
