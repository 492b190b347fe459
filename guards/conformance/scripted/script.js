import { randomBytes } from 'node:crypto';

export const LOGIN_URL = 'https://auth.example.com/login';

/** Long enough that a lease or a cached answer never expires by accident during a case. */
export const FOREVER_MS = 60_000;

const random = (length) => randomBytes(length).toString('base64url').slice(0, length);

/** A string with the format of a session token, or of an access token if it is long enough. */
export function fakeToken(length = 300) {
  const signature = random(length > 480 ? 342 : 86);
  return `eyJh.eyJ${random(length - signature.length - 9)}.${signature}`;
}

export const fakeCookie = () => `pass.${'1'.repeat(15)}.${random(43)}`;

export const denial = (status, code, headers = {}) => ({
  status,
  headers,
  body: { code, message: 'Denied' },
});

export const TEMPORARY_FAILURE = denial(503, 'SERVICE_UNAVAILABLE_ERROR', { 'retry-after': '1' });

/**
 * Stands in for sessiond's database: the valid credentials and the change log. A change does not
 * wait for leases, so a guard that wrongly uses its cache after one always gives a stale answer.
 */
export class Script {
  /** With no lease, every request causes a call, and no call happens in the background. */
  leaseMs = 0;
  keepMs = FOREVER_MS;
  #sessions = { authorization: new Map(), pass: new Map() };
  #changes = [];

  /** Adds a valid token, and returns it. Tokens with the same `id` share a session. */
  addToken({ token = fakeToken(), ...session } = {}) {
    return this.#add('authorization', token, session);
  }

  addCookie(session = {}) {
    return this.#add('pass', fakeCookie(), session);
  }

  #add(kind, credential, { id = random(15), userId = random(13), lifetimeMs = 3_600_000 }) {
    this.#sessions[kind].set(credential, { id, userId, endMs: performance.now() + lifetimeMs });
    return credential;
  }

  /** Ends the credential's session, and logs a change to its `sessions`, its `users` or `all`. */
  revoke(credential, listedIn = 'sessions') {
    const { authorization, pass } = this.#sessions;
    const { id, userId } = authorization.get(credential) ?? pass.get(credential);
    for (const sessions of [authorization, pass])
      for (const [each, session] of sessions) if (session.id === id) sessions.delete(each);
    this.#changes.push({ listedIn, id: listedIn === 'users' ? userId : id });
  }

  replyTo({ position, questions }) {
    const cursor = /^cursor "(\d+)"$/.exec(position ?? '')?.[1];
    const unseen = this.#changes.slice(cursor);
    const idsIn = (list) => unseen.filter(({ listedIn }) => listedIn === list).map(({ id }) => id);
    const all = cursor === undefined || idsIn('all').length > 0;
    return {
      // The quotes catch a guard that does not escape the position.
      position: `cursor "${this.#changes.length}"`,
      leaseMs: this.leaseMs,
      forget: { all, sessions: all ? [] : idsIn('sessions'), users: all ? [] : idsIn('users') },
      answers: questions.map((question) => this.#answerTo(question)),
    };
  }

  /** Nobody has the role `missing`. Every other requirement is met. */
  #answerTo({ authorization, pass, query }) {
    const isCookie = !authorization && pass !== undefined;
    const found = isCookie
      ? this.#sessions.pass.get(pass)
      : this.#sessions.authorization.get(authorization?.trim().replace(/^bearer[ \t]+/i, ''));
    const expiresInMs = Math.floor(found?.endMs - performance.now());
    if (!(expiresInMs > 0)) {
      const headers = { 'www-authenticate': 'Bearer', ...(isCookie && { location: LOGIN_URL }) };
      return denial(401, 'INVALID_SESSION_ERROR', headers);
    }
    const { id, userId } = found;
    const session = { id, userId, expiresInMs, keepMs: Math.min(this.keepMs, expiresInMs) };
    if (new URLSearchParams(query).getAll('role').includes('missing'))
      return { ...denial(403, 'INSUFFICIENT_PERMISSIONS_ERROR'), session };
    const body = {
      user: { id: userId, username: 'user', staff: false, roles: [], email: null },
      session: { id, exp: 2_000_000_000, permissionFlags: null, scopes: [] },
    };
    return { status: 200, body, session };
  }
}
