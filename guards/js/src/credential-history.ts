import type { Decision } from './answers.js';
import { credentialOf, hasAudience, type Question, USUAL_HEADER_LENGTH } from './questions.js';
import {
  ACCESS_TOKEN_SHAPE,
  maxPerSession,
  SESSION_TOKEN_SHAPE,
  SSO_COOKIE_SHAPE,
} from './token-shapes.js';

/** About 1.5 times the length of a real header with an access token. */
const USUAL_ACCESS_HEADER_LENGTH = 1500;

/**
 * Selects the queue in which a check waits, and never affects the result. A call has room for far
 * fewer long credentials than short ones, so the two never share a queue.
 */
type CredentialClass =
  /** It was valid when last checked. */
  | 'known'
  /** It is empty, or has the format of a session token or an SSO cookie. */
  | 'session'
  /** It has the format of an access token, and the check accepts one. */
  | 'access'
  | 'other'
  | 'long';

/** Remembers which credentials were valid when last checked. Changes do not evict these entries. */
export class CredentialHistory {
  /** Both are ordered oldest first. */
  private readonly sessionByCredential = new Map<string, string>();
  private readonly credentialsBySession = new Map<string, string[]>();
  /** Longer tokens use more of a call, so they count only after one has been valid. */
  private maxLength = USUAL_HEADER_LENGTH;
  private maxAccessLength = USUAL_ACCESS_HEADER_LENGTH;

  constructor(private readonly maxSize: number) {}

  classify(question: Question): CredentialClass {
    const credential = credentialOf(question);
    if (this.sessionByCredential.has(credential)) return 'known';
    const { length } = credential;
    if (length === 0 || SSO_COOKIE_SHAPE.test(credential)) return 'session';
    if (length <= this.maxLength && SESSION_TOKEN_SHAPE.test(credential)) return 'session';
    if (length > this.maxAccessLength) return 'long';
    return hasAudience(question.query) && ACCESS_TOKEN_SHAPE.test(credential) ? 'access' : 'other';
  }

  record(credential: string, { status, session }: Decision): void {
    if (!this.sessionByCredential.has(credential)) {
      if (session) this.remember(credential, session.id);
    } else if (status === 401 && !session) this.forget(credential);
  }

  /** Removes the oldest entries until the history is within its maximum size. */
  trim(): void {
    for (const credential of this.sessionByCredential.keys()) {
      if (this.sessionByCredential.size <= this.maxSize) return;
      this.forget(credential);
    }
  }

  private remember(credential: string, sessionId: string): void {
    const all = [...(this.credentialsBySession.get(sessionId) ?? []), credential];
    this.credentialsBySession.set(sessionId, all);
    this.sessionByCredential.set(credential, sessionId);
    for (const oldest of all.slice(0, -maxPerSession(credential))) this.forget(oldest);

    const { length } = credential;
    if (SESSION_TOKEN_SHAPE.test(credential)) this.maxLength = Math.max(this.maxLength, length);
    else if (ACCESS_TOKEN_SHAPE.test(credential))
      this.maxAccessLength = Math.max(this.maxAccessLength, length);
  }

  private forget(credential: string): void {
    const sessionId = this.sessionByCredential.get(credential) ?? '';
    this.sessionByCredential.delete(credential);
    const others = this.credentialsBySession.get(sessionId)?.filter((each) => each !== credential);
    if (others?.length) this.credentialsBySession.set(sessionId, others);
    else this.credentialsBySession.delete(sessionId);
  }
}
