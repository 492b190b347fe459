import assert from 'node:assert/strict';
import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { TOTP } from 'otpauth';

export const PASSWORD = 'correct horse battery';

export const NO_LIMITS = { RATE_LIMIT_LOGIN: 'off', RATE_LIMIT_DEFAULT: 'off' };

export const claimsOf = (token) => JSON.parse(Buffer.from(token.split('.')[1], 'base64url'));

/** The code for the present step, or for one that many steps away. */
export const totpCode = (secret, steps = 0) =>
  new TOTP({ secret }).generate({ timestamp: Date.now() + steps * 30_000 });

/** An answer in brief: "200", or "401 INVALID_SESSION". */
export const outcome = ({ status, body }) =>
  status < 400 ? String(status) : `${status} ${body?.code?.replace(/_ERROR$/, '')}`;

/** How many of the answers had each outcome. */
export function tally(answers) {
  const counts = {};
  for (const each of answers.map(outcome)) counts[each] = (counts[each] ?? 0) + 1;
  return counts;
}

export const times = (count, make) =>
  Promise.all(Array.from({ length: count }, (_, index) => make(index)));

/** For a set-up so large that, made all at once, it could outlast the wait for a connection. */
export async function inTurn(count, make) {
  const made = [];
  while (made.length < count) made.push(await make());
  return made;
}

/** The body of an answer that a test's set-up needs to have succeeded. */
export function must({ status, body }) {
  assert.ok(status < 300, `${status} ${JSON.stringify(body)}`);
  return body;
}

/**
 * The API over any transport. `call('GET /api/users/me', { token, body, headers, ip })` gives
 * `{ status, headers, body }`. An object body goes as JSON, and text or bytes as they are.
 */
export function apiOver(send) {
  async function call(route, { token, body, headers, ip } = {}) {
    const [method, url] = route.split(/ (.*)/s);
    const isRaw = body === undefined || typeof body === 'string' || Buffer.isBuffer(body);
    const answer = await send({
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
    const isJson = answer.text && answer.headers['content-type']?.startsWith('application/json');
    return {
      status: answer.status,
      headers: answer.headers,
      body: isJson ? JSON.parse(answer.text) : answer.text,
    };
  }

  const logIn = (username, password = PASSWORD, options) =>
    call('POST /api/login', { body: { username, password }, ...options });

  return {
    call,
    logIn,

    /** The outcome of a check. */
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

    /** For a user with no factor yet. It leaves `totpCode(secret, 1)` unspent. */
    async enrolTotp(token) {
      const begun = must(
        await call('POST /api/users/me/2fa/totp', { token, body: { password: PASSWORD } }),
      );
      const body = { token: begun.token, name: 'phone', code: totpCode(begun.secret) };
      return {
        ...must(await call('POST /api/users/me/2fa/totp/confirm', { token, body })),
        secret: begun.secret,
      };
    },
  };
}

/** The API of a listening server. */
export function apiAt(origin) {
  const agent = new Agent({ keepAlive: true });
  return apiOver(async ({ method, url, headers, payload }) => {
    const length = payload !== undefined && { 'content-length': Buffer.byteLength(payload) };
    const sent = request(origin + url, { method, agent, headers: { ...headers, ...length } });
    const [response] = await once(sent.end(payload), 'response');
    return { status: response.statusCode, headers: response.headers, text: await text(response) };
  });
}
