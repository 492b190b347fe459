import assert from 'node:assert/strict';
import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { TOTP } from 'otpauth';

/** The default password of test users. */
export const PASSWORD = 'correct horse battery';

/** Settings that turn off the login and default rate limits. */
export const NO_LIMITS = {
  RATE_LIMIT_LOGIN: 'off',
  RATE_LIMIT_OAUTH: 'off',
  RATE_LIMIT_DEFAULT: 'off',
};

/** Decodes the claims of a JWT without verifying its signature. */
export const claimsOf = (token) => JSON.parse(Buffer.from(token.split('.')[1], 'base64url'));

/** Returns the TOTP code for the current 30-second step, offset by `steps`. */
export const totpCode = (secret, steps = 0) =>
  new TOTP({ secret }).generate({ timestamp: Date.now() + steps * 30_000 });

/** Summarises a response as a string, such as "200" or "401 INVALID_SESSION". */
export const outcome = ({ status, body }) =>
  status < 400 ? String(status) : `${status} ${body?.code?.replace(/_ERROR$/, '')}`;

/** Counts responses by outcome, for example `{ 201: 3, '429 RATELIMITED': 6 }`. */
export function tally(responses) {
  const counts = {};
  for (const each of responses.map(outcome)) counts[each] = (counts[each] ?? 0) + 1;
  return counts;
}

/** Calls `make(index)` `count` times concurrently, and resolves to the results. */
export const times = (count, make) =>
  Promise.all(Array.from({ length: count }, (_, index) => make(index)));

/**
 * Calls `make` `count` times in sequence, and resolves to the results. Use it for setup that is
 * large enough to time out waiting for a database connection if it ran concurrently.
 */
export async function inTurn(count, make) {
  const made = [];
  while (made.length < count) made.push(await make());
  return made;
}

/** Asserts that a response succeeded, and returns its body. */
export function must({ status, body }) {
  assert.ok(status < 300, `${status} ${JSON.stringify(body)}`);
  return body;
}

/**
 * Builds an API client on the transport function `send`.
 * `call('GET /api/users/me', { token, body, headers, ip })` resolves to
 * `{ status, headers, body }`. An object body is sent as JSON. A string or buffer is sent
 * unchanged.
 */
export function apiOver(send) {
  async function call(route, { token, body, headers, ip } = {}) {
    const [method, url] = route.split(/ (.*)/s);
    const isRaw = body === undefined || typeof body === 'string' || Buffer.isBuffer(body);
    const response = await send({
      method,
      url,
      ip,
      payload: isRaw ? body : JSON.stringify(body),
      headers: {
        ...(token && { authorization: token }),
        ...(body !== undefined && { 'content-type': 'application/json' }),
        ...headers,
      },
    });
    const isJson =
      response.text && response.headers['content-type']?.startsWith('application/json');
    return {
      status: response.status,
      headers: response.headers,
      body: isJson ? JSON.parse(response.text) : response.text,
    };
  }

  const logIn = (username, password = PASSWORD, options) =>
    call('POST /api/login', { body: { username, password }, ...options });

  return {
    call,
    logIn,

    /** Calls /api/verify and returns the outcome. */
    verify: async (token, query = '') => outcome(await call(`GET /api/verify${query}`, { token })),

    /** Sends the password, then the answer to the challenge that comes back. */
    async withFactor(route, { body, ...options }, answer) {
      const challenge = await call(route, { ...options, body: { password: PASSWORD, ...body } });
      assert.equal(outcome(challenge), '401 SECOND_FACTOR_CHALLENGE_REQUIRED');
      return call(route, {
        ...options,
        body: { ...body, '2fa': { token: challenge.body.token, ...answer } },
      });
    },

    /**
     * Enrols a user's first factor. This uses up the current code. Use `totpCode(secret, 1)` next.
     */
    async enrolTotp(token, headers) {
      const begun = must(
        await call('POST /api/users/me/2fa/totp', { token, headers, body: { password: PASSWORD } }),
      );
      const body = { token: begun.token, name: 'phone', code: totpCode(begun.secret) };
      return {
        ...must(await call('POST /api/users/me/2fa/totp/confirm', { token, headers, body })),
        secret: begun.secret,
      };
    },
  };
}

/** Returns an API client that sends real HTTP requests to `origin`. */
export function apiAt(origin) {
  const agent = new Agent({ keepAlive: true });
  return apiOver(async ({ method, url, headers, payload }) => {
    const length = payload !== undefined && { 'content-length': Buffer.byteLength(payload) };
    const sent = request(origin + url, { method, agent, headers: { ...headers, ...length } });
    const [response] = await once(sent.end(payload), 'response');
    return { status: response.statusCode, headers: response.headers, text: await text(response) };
  });
}
