// "The reply" and "Failures" in docs/guard-protocol.md.
import assert from 'node:assert/strict';
import { denial, FOREVER_MS } from './script.js';
import { CREDENTIALS, failWith, reply, startScriptedServer } from './server.js';

const inForget = (change) => (valid) => ({ ...valid, forget: { ...valid.forget, ...change } });
const inAnswer = (change) => (valid) => ({
  ...valid,
  answers: [{ ...valid.answers[0], ...change }],
});
const inSession = (change) => (valid) =>
  inAnswer({ session: { ...valid.answers[0].session, ...change } })(valid);

/** Each turns a valid reply, which has one answer with the status 200, into an invalid one. */
const MALFORMED = {
  'an empty body': () => '',
  HTML: () => '<h1>Welcome</h1>',
  'JSON that is cut short': (valid) => JSON.stringify(valid).slice(0, -1),
  'JSON with more after it': (valid) => `${JSON.stringify(valid)}]`,
  'more than 8 MiB': (valid) => ({ ...valid, padding: 'x'.repeat(8 * 2 ** 20) }),
  null: () => null,
  'a list': (valid) => [valid],
  'no position': (valid) => ({ ...valid, position: undefined }),
  'a number for position': (valid) => ({ ...valid, position: 1 }),
  'a position that no call has room for': (valid) => ({ ...valid, position: 'x'.repeat(70_000) }),
  'no leaseMs': (valid) => ({ ...valid, leaseMs: undefined }),
  'text for leaseMs': (valid) => ({ ...valid, leaseMs: '60000' }),
  'an infinite leaseMs': (valid) => JSON.stringify(valid).replace(/(?<="leaseMs":)\d+/, '1e999'),
  'no forget': (valid) => ({ ...valid, forget: undefined }),
  'no forget.all': inForget({ all: undefined }),
  'text for forget.all': inForget({ all: '' }),
  'no forget.sessions': inForget({ sessions: undefined }),
  'text for forget.sessions': inForget({ sessions: 'abc' }),
  'null for forget.users': inForget({ users: null }),
  'a number in forget.users': inForget({ users: [1] }),
  'no answers': (valid) => ({ ...valid, answers: undefined }),
  'too few answers': (valid) => ({ ...valid, answers: [] }),
  'too many answers': (valid) => ({ ...valid, answers: [...valid.answers, ...valid.answers] }),
  'null for an answer': (valid) => ({ ...valid, answers: [null] }),
  'no status': inAnswer({ status: undefined }),
  'text for status': inAnswer({ status: '200' }),
  'the status 204': inAnswer({ status: 204 }),
  'the status 1000': inAnswer({ status: 1000 }),
  'no body': inAnswer({ body: undefined }),
  'a list for body': inAnswer({ status: 401, body: [] }),
  'a 200 with no user': inAnswer({ body: {} }),
  'a 200 with no session': inAnswer({ session: undefined }),
  'no session.id': inSession({ id: undefined }),
  'a number for session.userId': inSession({ userId: 1 }),
  'no session.keepMs': inSession({ keepMs: undefined }),
  'no session.expiresInMs': inSession({ expiresInMs: undefined }),
};

export default {
  async 'replies: applies no part of a malformed reply'({ script, server, backend }) {
    const doomed = script.addToken();
    await backend.check(doomed);
    const stale = { ...server.calls[0].reply, leaseMs: FOREVER_MS };
    stale.forget = { all: false, sessions: [], users: [] };
    script.revoke(doomed);
    for (const [name, corrupt] of Object.entries(MALFORMED)) {
      server.onCall = (call) => call.send(corrupt({ ...stale, position: call.reply.position }));
      assert.equal(await backend.check(script.addToken()), 503, name);
    }
    server.onCall = reply;
    assert.equal(await backend.check(doomed), 401, 'the guard kept a lease or a position');
  },

  async 'replies: accepts only a whole 200, and follows no redirect'(setUp) {
    const { scope, script, server, backend } = setUp;
    const elsewhere = await startScriptedServer(scope, script);
    const location = `${elsewhere.url}/api/guard`;
    for (const status of [201, 302, 307, 308, 400, 401, 413, 500]) {
      server.onCall = (call) => call.send(call.reply, status, { location });
      assert.equal(await backend.check(script.addToken()), 503, `the status ${status}`);
    }
    assert.deepEqual([elsewhere.calls, elsewhere.faults], [[], []]);

    server.onCall = (call) => {
      const json = JSON.stringify(call.reply);
      call.response.writeHead(200, { 'content-length': json.length + 1 }).write(json, call.drop);
    };
    assert.equal(await backend.check(script.addToken()), 503, 'less than its Content-Length');
  },

  async 'replies: accepts unknown fields, any framing and a closed connection'(setUp) {
    const { script, server, backend } = setUp;
    const extend = (json) => json.replaceAll('{"', '{"addedLater":[{}],"');
    const withLength = (json, headers) => [
      json,
      200,
      { 'content-length': json.length, ...headers },
    ];
    for (const argumentsFor of [
      (json) => [extend(json)],
      (json) => withLength(json),
      (json) => withLength(json, { connection: 'close' }),
      (json) => [json.padEnd(300_000)],
    ]) {
      server.onCall = (call) => call.send(...argumentsFor(JSON.stringify(call.reply)));
      for (let n = 0; n < 2; n++) assert.equal(await backend.check(script.addToken()), 200);
    }
  },

  async 'replies: passes on the status, headers and body of a denial'(setUp) {
    const { script, server, backend } = setUp;
    const answer = denial(503, 'SERVICE_UNAVAILABLE_ERROR', { 'retry-after': '30' });
    Object.assign(answer.body, { feature: 100, detail: 'Für später ☃', addedLater: true });
    server.onCall = (call) => call.send({ ...call.reply, answers: [answer] });
    const { status, headers, body } = await backend.call('GET /token', {
      token: script.addToken(),
    });
    assert.deepEqual([status, body], [503, answer.body]);
    assert.deepEqual([headers['retry-after'], headers['cache-control']], ['30', 'no-store']);
  },

  async 'replies: reports wrong credentials, and logs no token or secret'({
    script,
    server,
    backend,
  }) {
    const token = script.addToken();
    for (const onCall of [
      failWith(401),
      (call) => call.send(`Bad request: ${token}`, 400),
      (call) => call.send(token),
      (call) => call.drop(),
    ]) {
      server.onCall = onCall;
      assert.equal(await backend.check(token), 503);
    }
    server.onCall = failWith(401);
    assert.match((await backend.call('GET /token', { token })).body.detail, /client credentials/);
    await backend.untilQueued();
    for (const secret of [token.slice(-40), CREDENTIALS.clientSecret.slice(0, 7), 'secret%2B'])
      assert.ok(!backend.log.includes(secret), backend.log);
  },
};
