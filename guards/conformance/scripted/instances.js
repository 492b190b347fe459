// "Several instances" in docs/guard-protocol.md.
import assert from 'node:assert/strict';
import { eventually } from '../../../test/support/processes.js';
import { FOREVER_MS } from './script.js';
import { failWith, freeze, reply, replyAfter, replyInTurnAfter } from './server.js';

const withInstances = (instances, run) => ({ instances, run });

/** The numbers of the instances that were asked about a token, in order. */
const routeOf = (servers, token) =>
  servers
    .flatMap(({ calls }, instance) => calls.map((call) => ({ ...call, instance })))
    .filter(({ questions }) => questions.some(({ authorization }) => authorization === token))
    .sort((a, b) => a.atMs - b.atMs)
    .map(({ instance }) => instance);

/**
 * Checks new tokens until one is sent to `server` alone. On a busy machine even a healthy instance
 * can miss its 200 ms, so a case cannot assume that the guard stays where it is.
 */
const untilUsing = ({ script, servers, backend }, server) =>
  eventually(async () => {
    const token = script.addToken();
    assert.equal(await backend.check(token), 200);
    return routeOf(servers, token).join() === `${servers.indexOf(server)}`;
  }, 20);

export default {
  'instances: moves on from one that fails in any way': withInstances(5, async (setUp) => {
    const { script, servers, backend } = setUp;
    servers[0].stop();
    servers[1].onCall = failWith(503);
    servers[2].onCall = (call) => call.send('<h1>Welcome</h1>');
    servers[3].onCall = (call) => call.drop();
    const token = script.addToken();
    assert.equal(await backend.check(token), 200);
    assert.equal(routeOf(servers, token).at(-1), 4);
    await untilUsing(setUp, servers[4]);

    servers[4].stop();
    assert.equal(await backend.check(token), 503);
    servers[1].onCall = reply;
    assert.equal(await backend.check(token), 200, 'the guard wraps around the list');
  }),

  'instances: tries the next within 250 ms of a frozen one': withInstances(2, async (setUp) => {
    const { script, servers, backend } = setUp;
    // A busy machine can delay any one attempt, but cannot make one quicker than the guard's timer.
    const delays = [];
    while (delays.length < 10 && !delays.some((ms) => ms <= 250)) {
      const [frozen, other] = delays.length % 2 ? servers.toReversed() : servers;
      [frozen.onCall, other.onCall] = [reply, failWith(503)];
      await untilUsing(setUp, frozen);
      [frozen.onCall, other.onCall] = [freeze, reply];
      for (const server of servers) server.takeQuestions();
      assert.equal(await backend.check(script.addToken()), 200);
      delays.push(other.calls[0].atMs - frozen.calls[0].atMs);
    }
    assert.ok(Math.min(...delays) <= 250, `the guard moved on after ${delays.join(', ')} ms`);
  }),

  'instances: keeps one cache and position, and discards a late reply': withInstances(
    2,
    async (setUp) => {
      const { script, servers, backend } = setUp;
      const [kept, doomed] = [script.addToken(), script.addToken()];
      await backend.check(kept);
      await untilUsing(setUp, servers[0]);
      script.leaseMs = FOREVER_MS;
      servers[0].onCall = freeze;
      const [held, result] = [servers[0].holdNextCall(), backend.check(doomed)];
      const call = await held;
      script.revoke(doomed);
      await result;
      assert.equal(servers[1].calls.at(-1).position, call.position);

      // This call brings the revocation, if the guard moved on before it was made.
      await backend.check('invalid');
      call.send();
      await backend.untilQueued();
      servers[1].takeQuestions();
      assert.equal(await backend.check(kept), 200);
      assert.deepEqual(servers[1].takeQuestions(), [], 'the move emptied the cache');
      assert.equal(await backend.check(doomed), 401);
    },
  ),

  'instances: a slow database is not an outage': withInstances(2, async (setUp) => {
    const { script, servers, backend } = setUp;
    for (const server of servers) server.onCall = replyInTurnAfter(1300);
    for (let n = 0; n < 2; n++) {
      const token = script.addToken();
      assert.equal(await backend.check(token), 200);
      // On a busy machine, the guard can abandon the first call before it has sent it.
      assert.match(routeOf(servers, token).join(), /^(0,)?1$/, 'only the last gets the long wait');
    }
  }),

  'instances: does not give the long wait to a frozen one': withInstances(2, async (setUp) => {
    const { script, servers, backend } = setUp;
    servers[0].onCall = freeze;
    await untilUsing(setUp, servers[1]);
    servers[1].onCall = replyAfter(400);
    const startMs = performance.now();
    assert.equal(await backend.check(script.addToken()), 200);
    const waitedMs = servers[1].calls.at(-1).atMs - startMs;
    assert.ok(waitedMs < 2000, `the guard waited ${waitedMs} ms for the frozen instance`);
  }),

  'instances: gives the long wait to another one in the second round': withInstances(
    2,
    async (setUp) => {
      const { script, servers, backend } = setUp;
      [servers[0].onCall, servers[1].onCall] = [replyAfter(400), failWith(503)];
      assert.equal(await backend.check(script.addToken()), 200);

      // The second instance has failed and is slow to start, as in a rolling restart.
      servers[0].onCall = reply;
      await untilUsing(setUp, servers[0]);
      [servers[0].onCall, servers[1].onCall] = [failWith(503), replyAfter(400)];
      assert.equal(await backend.check(script.addToken()), 200);
    },
  ),

  'instances: goes back to the first, and makes no request wait for it': withInstances(
    2,
    async (setUp) => {
      const { script, servers, backend } = setUp;
      const [first, second] = servers;
      first.onCall = freeze;
      await untilUsing(setUp, second);

      // A test of the first instance is a call with no questions. Here, every other call has one.
      const tests = () => first.calls.filter(({ questions }) => questions.length === 0);
      // A call is then nearly always in progress, and its reply must not undo the move back.
      second.onCall = replyAfter(60);
      const checkNewToken = () => backend.check(script.addToken());
      await eventually(() => checkNewToken().then(() => tests().length > 0), 10);
      assert.equal(tests().length, 1);

      first.onCall = (call) => {
        if (call.questions.length > 0) return call.send();
        const forget = { all: false, sessions: [], users: [] };
        call.send({ ...call.reply, forget, leaseMs: FOREVER_MS, position: 'not to be applied' });
      };
      const isBack = () => first.calls.at(-1).questions.length > 0 && tests().length > 1;
      await eventually(() => checkNewToken().then(isBack), 20);
      await untilUsing(setUp, first);
      const positions = servers.flatMap(({ calls }) => calls.map(({ position }) => position));
      assert.ok(!positions.includes('not to be applied'), "the guard applied a test's reply");
    },
  ),
};
