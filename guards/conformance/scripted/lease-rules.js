// "Rules for a guard" in docs/guard-protocol.md. The mutation test finds a rule's cases by name.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { times } from '../../../test/support/client.js';
import { eventually } from '../../../test/support/processes.js';
import { fakeToken, FOREVER_MS, TEMPORARY_FAILURE } from './script.js';
import { failWith, freeze, reply, replyAfter } from './server.js';

/** Caches a token under a lease of `leaseMs`, lets `meanwhile` end that lease, and revokes it. */
const leaseEnds = (leaseMs, meanwhile) =>
  async function ({ script, backend }) {
    script.leaseMs = leaseMs;
    const token = script.addToken();
    assert.equal(await backend.check(token), 200);
    await meanwhile(backend);
    script.revoke(token);
    assert.equal(await backend.check(token), 401, 'the guard used an expired lease');
  };

const forgets = (list) =>
  async function ({ script, server, backend }) {
    const grant = { id: 'grant', userId: 'owner' };
    const tokens = await times(2, () => script.addToken({ ...grant, token: fakeToken(900) }));
    const [sameUser, otherUser] = [script.addToken({ userId: 'owner' }), script.addToken()];
    const checkGrant = () =>
      times(4, (n) => backend.check(tokens[n % 2], n < 2 ? 'audience=a' : 'audience=a&role=b'));
    assert.deepEqual(await checkGrant(), [200, 200, 200, 200]);
    for (const token of [sameUser, otherUser]) assert.equal(await backend.check(token), 200);

    script.revoke(tokens[0], list);
    script.leaseMs = FOREVER_MS;
    server.takeQuestions();
    for (const token of [sameUser, otherUser]) assert.equal(await backend.check(token), 200);
    assert.deepEqual(
      server.takeQuestions().map(({ authorization }) => authorization),
      { sessions: [], users: [sameUser], all: [sameUser, otherUser] }[list],
      'the guard must forget exactly what the reply lists',
    );
    assert.deepEqual(await checkGrant(), [401, 401, 401, 401]);
  };

/** A token is revoked during a call. The request that follows must not use that call's reply. */
const waitsForLaterCall = (isCached) =>
  async function ({ script, server, backend }) {
    const token = script.addToken();
    if (isCached) await backend.check(token);
    const [held, early] = [server.holdNextCall(), backend.check(token)];
    const call = await held;
    script.revoke(token);
    const late = backend.check(token);
    await backend.untilQueued();
    call.send();
    assert.deepEqual([await early, await late], [200, 401]);
  };

export default {
  async 'rule 1: makes one call at a time, which the waiting requests share'(setUp) {
    const { script, server, backend } = setUp;
    const check = () => backend.check(script.addToken());
    const [held, first] = [server.holdNextCall(), check()];
    const call = await held;
    const others = times(20, check);
    await backend.untilQueued();
    assert.equal(server.calls.length, 1, 'a second call began before the first one ended');
    call.send();
    assert.deepEqual([...new Set([await first, ...(await others)])], [200]);
    assert.ok(server.calls.length < 10, `21 requests took ${server.calls.length} calls`);
  },

  async 'rule 1: abandons a call that gets no reply, and discards the late reply'(setUp) {
    const { script, server, backend } = setUp;
    script.leaseMs = FOREVER_MS;
    const token = script.addToken();
    const [held, first] = [server.holdNextCall(), backend.check(token)];
    const call = await held;
    script.revoke(token);
    assert.equal(await first, 401, 'the second attempt decides');
    assert.ok(server.calls[1].atMs - call.atMs > 1500, 'the guard gave up too soon');
    call.send();
    await backend.untilQueued();
    assert.equal(await backend.check(token), 401, 'the guard applied the late reply');
  },

  async 'rule 1: abandons a reply that keeps arriving but never ends'({ script, server, backend }) {
    const [held, result] = [server.holdNextCall(), backend.check(script.addToken())];
    const { response } = await held;
    const drip = setInterval(() => response.write(' '), 100);
    assert.equal(await result.finally(() => clearInterval(drip)), 200);
  },

  async 'rule 2: counts the lease from when the call was sent'({ script, server, backend }) {
    script.leaseMs = 1000;
    server.onCall = replyAfter(1100);
    const token = script.addToken();
    assert.equal(await backend.check(token), 200, 'a slow reply still answers its own request');
    server.onCall = reply;
    script.revoke(token);
    assert.equal(await backend.check(token), 401, 'the guard counted from the reply');
  },

  'rule 2: ends the lease by the wall clock, as after a suspend': leaseEnds(20_000, (backend) =>
    backend.moveClock(21_000),
  ),

  'rule 2: ends the lease by the monotonic clock': leaseEnds(1000, (backend) =>
    sleep(1050).then(() => backend.moveClock(-1000)),
  ),

  'rule 2: ends the lease when the wall clock is set back': leaseEnds(FOREVER_MS, (backend) =>
    backend.moveClock(-3_600_000),
  ),

  'rule 3: forgets every token and query of a listed session': forgets('sessions'),
  'rule 3: forgets every session of a listed user': forgets('users'),
  'rule 3: forgets everything when it is told to': forgets('all'),

  async 'rule 3: forgets before it caches, and sends the last position'(setUp) {
    const { script, server, backend } = setUp;
    const token = script.addToken();
    for (let n = 0; n < 3; n++) {
      assert.equal(await backend.check(token), 200);
      script.revoke(script.addToken());
    }
    assert.deepEqual(
      server.calls.map(({ position, questions }) => [position || 'none', questions.length]),
      [
        ['none', 1],
        ['cursor "0"', 0],
        ['cursor "1"', 0],
      ],
    );
  },

  async 'rule 4: does not cache an answer that has no session'({ script, server, backend }) {
    script.leaseMs = FOREVER_MS;
    const token = fakeToken();
    assert.equal(await backend.check(token), 401);
    script.addToken({ token });
    server.onCall = (call) => call.send({ ...call.reply, answers: [TEMPORARY_FAILURE] });
    assert.equal(await backend.check(token), 503);
    server.onCall = reply;
    assert.equal(await backend.check(token), 200);
  },

  async 'rule 4: uses a cached answer only for keepMs'({ script, server, backend }) {
    script.leaseMs = FOREVER_MS;
    for (const [keepMs, letTimePass] of [
      [0, () => {}],
      [100, () => sleep(150)],
      [10_000, () => backend.moveClock(11_000)],
    ]) {
      script.keepMs = keepMs;
      const token = script.addToken();
      assert.equal(await backend.check(token), 200);
      await letTimePass();
      assert.equal(await backend.check(token), 200);
      assert.equal(server.takeQuestions().length, 2, `with a keepMs of ${keepMs}`);
    }
  },

  async 'rule 4: caches by the whole credential, its kind and the query'({ script, backend }) {
    script.leaseMs = FOREVER_MS;
    const [token, cookie] = [script.addToken({ token: fakeToken(150) }), script.addCookie()];
    const asCookie = async (value) =>
      (await backend.call('GET /browser', { headers: { cookie: `sessiond_pass=${value}` } }))
        .status;
    assert.deepEqual([await backend.check(token), await asCookie(cookie)], [200, 200]);
    assert.equal(await backend.check(token, 'role=missing'), 403, 'another query');
    assert.equal(await backend.check(token), 200, 'the first query');
    assert.equal(await backend.check(cookie), 401, 'a cookie as a token');
    assert.equal(await asCookie(token), 401, 'a token as a cookie');
    for (const at of [0, 40, 149]) {
      const changed = `${token.slice(0, at)}~${token.slice(at + 1)}`;
      assert.equal(await backend.check(changed), 401, `a token that differs at ${at}`);
    }
  },

  async 'rule 5: makes no call while the lease is valid'({ script, server, backend }) {
    script.leaseMs = FOREVER_MS;
    const token = script.addToken();
    const checkBoth = () => times(2, (n) => backend.check(token, ['', 'role=missing'][n]));
    await checkBoth();
    server.takeQuestions();
    for (let n = 0; n < 5; n++) assert.deepEqual(await checkBoth(), [200, 403]);
    assert.equal(server.calls.length, 0);
  },

  'rule 5: does not serve from the cache after the lease': leaseEnds(200, () => sleep(250)),

  async 'rule 5: renews the lease in the background, but not while it is idle'(setUp) {
    const { script, server, backend } = setUp;
    script.leaseMs = 30_000;
    const token = script.addToken();
    await backend.check(token);
    await backend.moveClock(20_000);
    const held = server.holdNextCall();
    assert.equal(await backend.check(token), 200);
    const renewal = await held;
    assert.deepEqual([renewal.questions, server.calls.length], [[], 2]);
    renewal.send({ ...renewal.reply, leaseMs: 50 });
    await sleep(400);
    assert.equal(server.calls.length, 2, 'an idle guard made a call');
  },

  'rule 6: a new token waits for a call that is sent after it arrived': waitsForLaterCall(false),
  'rule 6: a cached token waits for a call that is sent after it arrived': waitsForLaterCall(true),

  async 'rule 6: asks again if the reply removed the cached answer'({ script, server, backend }) {
    const token = script.addToken();
    await backend.check(token);
    script.revoke(token);
    server.takeQuestions();
    assert.equal(await backend.check(token), 401);
    assert.equal(server.takeQuestions().length, 1);
  },

  async 'rule 7: responds with 503 when calls fail, and keeps its cache and position'(setUp) {
    const { script, server, backend } = setUp;
    script.leaseMs = 20_000;
    const [token, doomed] = [script.addToken(), script.addToken()];
    for (const each of [token, doomed]) await backend.check(each);
    await backend.moveClock(21_000);
    script.revoke(doomed);

    server.onCall = failWith(503);
    for (const each of [token, doomed, script.addToken()]) {
      const { status, headers, body } = await backend.call('GET /token', { token: each });
      assert.deepEqual(
        [status, body.code, headers['retry-after'], headers['cache-control']],
        [503, 'SERVICE_UNAVAILABLE_ERROR', '1', 'no-store'],
      );
    }

    server.onCall = reply;
    server.takeQuestions();
    assert.equal(await backend.check(token), 200);
    assert.deepEqual(server.takeQuestions(), [], 'the failures emptied the cache');
    assert.equal(await backend.check(doomed), 401);
  },

  async 'rule 7: tries once more when a reply is lost'({ script, server, backend }) {
    const [token, doomed] = [script.addToken(), script.addToken()];
    for (const each of [token, doomed]) await backend.check(each);
    script.revoke(doomed);
    const [held, result] = [server.holdNextCall(), backend.check(token)];
    (await held).drop();
    assert.equal(await result, 200);
    assert.equal(await backend.check(doomed), 401, 'the lost reply listed this session');

    server.onCall = failWith(502);
    server.takeQuestions();
    assert.equal(await backend.check(token), 503);
    assert.equal(server.calls.length, 2);
    assert.ok(server.calls[1].atMs - server.calls[0].atMs >= 40, 'the guard did not pause');
  },

  async 'rule 7: responds in time when sessiond never replies, and recovers'(setUp) {
    const { script, server, backend } = setUp;
    const token = script.addToken();
    server.onCall = freeze;
    const first = backend.check(token);
    await eventually(() => server.calls.length > 0);
    // This request cannot use the first two calls, and two of its own would end after 8 seconds.
    const second = Promise.race([backend.check(token), sleep(5800, 'too late', { ref: false })]);
    assert.deepEqual([await first, await second], [503, 503]);
    server.onCall = reply;
    assert.equal(await backend.check(token), 200);
  },
};
