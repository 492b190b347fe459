// "Watching a connection" in docs/guard-protocol.md.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { times } from '../../../test/support/client.js';
import { eventually } from '../../../test/support/processes.js';
import { fakeCookie, TEMPORARY_FAILURE } from './script.js';
import { failWith, reply } from './server.js';

const watchToken = (backend, authorization) => backend.watch('/watch/token', { authorization });

/** Resolves once the guard has made `count` more calls. */
function untilCalls({ calls }, count) {
  const wanted = calls.length + count;
  return eventually(() => calls.length >= wanted, 10);
}

export default {
  async 'watches: ends only the revoked one, and shares calls between them'(setUp) {
    const { script, server, backend } = setUp;
    script.leaseMs = 50;
    const tokens = await times(20, () => script.addToken());
    const [doomed, ...others] = await times(20, (n) => watchToken(backend, tokens[n]));
    await sleep(300);
    server.takeQuestions();
    await sleep(1000);
    assert.ok(server.calls.length < 40, `20 watches made ${server.calls.length} calls`);
    assert.deepEqual(server.takeQuestions(), [], 'the answers are cached');

    script.revoke(tokens[0]);
    assert.equal(await Promise.race([doomed.ended, sleep(2500, 'too late')]), 'revoked');
    assert.deepEqual([...new Set(others.map(({ reason }) => reason))], [undefined]);
  },

  async 'watches: watches only the cookie that was chosen'({ script, server, backend }) {
    const pass = script.addCookie();
    const cookie = `sessiond_pass=${fakeCookie()}; sessiond_pass=${pass}`;
    const watch = await backend.watch('/watch/browser', { cookie });
    await untilCalls(server, 2);
    server.takeQuestions();
    await untilCalls(server, 2);
    assert.deepEqual([server.takeQuestions(), watch.reason], [[], undefined]);
    script.revoke(pass, 'users');
    assert.equal(await watch.ended, 'revoked');
  },

  async 'watches: ends when the token expires, even if sessiond is down'(setUp) {
    const { script, server, backend } = setUp;
    const watchBriefToken = () => watchToken(backend, script.addToken({ lifetimeMs: 1500 }));
    assert.equal(await (await watchBriefToken()).ended, 'expired');
    const watch = await watchBriefToken();
    await untilCalls(server, 2);
    server.onCall = failWith(503);
    assert.equal(await Promise.race([watch.ended, sleep(3000, 'too late')]), 'expired');
  },

  async 'watches: outlasts a clock change and a short outage, but not a long outage'({
    script,
    server,
    backend,
  }) {
    script.keepMs = 0;
    const watch = await watchToken(backend, script.addToken());
    await backend.moveClock(-3_600_000);
    const failAnswers = (call) =>
      call.send({ ...call.reply, answers: call.questions.map(() => TEMPORARY_FAILURE) });
    for (const onCall of [failWith(502), failAnswers, reply]) {
      server.onCall = onCall;
      await untilCalls(server, 2);
    }
    assert.equal(watch.reason, undefined);
    server.onCall = failWith(502);
    assert.equal(await Promise.race([watch.ended, sleep(2500, 'open')]), 'open');
    assert.equal(await watch.ended, 'unreachable');
  },

  async 'watches: a kill switch ends one'({ script, server, backend }) {
    script.keepMs = 0;
    const watch = await watchToken(backend, script.addToken());
    const switchedOff = { ...TEMPORARY_FAILURE, body: { ...TEMPORARY_FAILURE.body, feature: 8 } };
    server.onCall = (call) =>
      call.send({ ...call.reply, answers: call.questions.map(() => switchedOff) });
    assert.equal(await watch.ended, 'revoked');
  },
};
