// "The call" and "Limits and floods" in docs/guard-protocol.md. The scripted server also checks the
// form and size of every call in every case.
import assert from 'node:assert/strict';
import { times } from '../../../test/support/client.js';
import { fakeCookie, fakeToken, FOREVER_MS } from './script.js';
import { replyAfter } from './server.js';

const distinct = (values) => [...new Set(values)];

/** Queues `count` invalid tokens and then a valid one. Resolves to how many calls that one waited for. */
async function callsBefore({ server, backend }, { count, length, token, query }) {
  server.onCall = replyAfter(20);
  server.takeQuestions();
  const [held, first] = [server.holdNextCall(), backend.check('first')];
  const call = await held;
  const flood = times(count, () => backend.check(fakeToken(length), query));
  await backend.untilQueued();
  const valid = backend.check(token, query);
  await backend.untilQueued();
  call.send();
  assert.deepEqual([await valid, distinct([await first, ...(await flood)])], [200, [401]]);
  const hasToken = ({ questions }) => questions.some((each) => each.authorization === token);
  return server.calls.findIndex(hasToken);
}

/** On a busy machine, the valid request can reach the guard late. So it gets three tries. */
async function assertOvertakes(setUp, flood, newToken) {
  const counts = [];
  while (counts.length < 3 && !(counts.at(-1) <= 2))
    counts.push(await callsBefore(setUp, { ...flood, token: await newToken() }));
  assert.ok(counts.at(-1) <= 2, `the valid token waited for ${counts.join(', ')} calls`);
}

export default {
  async 'calls: writes each requirement as its own pair'({ script, server, backend }) {
    const query = new URLSearchParams([
      ['scope', 'A'],
      ['scope', 'B'],
      ['role', 'a,b'],
      ['role', 'c&staff=false é'],
      ['switch', 'S'],
      ['staff', 'true'],
      ['mfa', 'true'],
      ['audience', 'https://api.example.com/a+b?c'],
      ['sessions', 'true'],
    ]);
    assert.equal(await backend.check(script.addToken(), query), 200);
    const sent = new URLSearchParams(server.takeQuestions()[0].query);
    assert.deepEqual([...sent].sort(), [...query].sort());
  },

  async 'calls: sends the SSO cookie only for a browser request, and no other cookie'(setUp) {
    const { script, server, backend } = setUp;
    const [token, pass] = [script.addToken(), script.addCookie()];
    const cookie = `a=private; not_sessiond_pass=private; sessiond_pass=${pass}`;
    const sentFor = async (path, headers) => {
      await backend.call(`GET ${path}`, { headers });
      return server.takeQuestions().map((each) => [each.authorization || '', each.pass]);
    };
    assert.deepEqual(await sentFor('/token', { cookie }), [['', undefined]]);
    assert.deepEqual(await sentFor('/browser?audience=a', { cookie }), [['', undefined]]);
    assert.deepEqual(await sentFor('/browser', { cookie }), [['', pass]]);
    assert.deepEqual(await sentFor('/browser', { cookie, authorization: token }), [
      [token, undefined],
    ]);
    const overlong = `sessiond_pass=${'x'.repeat(201)}`;
    assert.deepEqual(await sentFor('/browser', { cookie: overlong }), [['', '']]);
    const nine = (await times(9, () => `sessiond_pass=${fakeCookie()}`)).join('; ');
    assert.deepEqual(await sentFor('/browser', { cookie: nine }), []);
  },

  async 'calls: shortens a long header, unless it is a JWT'({ script, server, backend }) {
    const [token, longest] = [300, 8000].map((n) => script.addToken({ token: fakeToken(n) }));
    assert.equal(await backend.check(`Bearer${' \t'.repeat(2000)}${token}`), 200);
    for (const scheme of ['Bearer ', 'bEARER  '])
      assert.equal(await backend.check(scheme + longest), 200);
    server.takeQuestions();
    for (const filler of ['x', 'é', '"', '.', 'x y'])
      assert.equal(await backend.check(`${token}.`.padEnd(8000, filler).trim()), 401);
    for (const { authorization } of server.takeQuestions()) assert.ok(authorization.length <= 480);
  },

  async 'calls: keeps each call within its limits, whatever the headers hold'(setUp) {
    const { script, server, backend } = setUp;
    const [held, first] = [server.holdNextCall(), backend.check('first')];
    const call = await held;
    const awkward = (n) => `${n}`.padEnd(480, ['ÿ', '"', '\\', '<', '\x85x'][n % 5]);
    const cookie = (n) => [...'abcdefgh'].map((each) => `sessiond_pass=${each}${n}`).join('; ');
    const invalid = Promise.all([
      times(100, (n) => backend.check(awkward(n))),
      times(10, () => backend.check(fakeToken(8000))),
      times(50, async (n) => {
        const headers = { cookie: cookie(n) };
        return (await backend.call('GET /browser', { headers })).status;
      }),
    ]);
    const valid = backend.check(script.addToken());
    await backend.untilQueued();
    call.send();
    assert.deepEqual(
      [await valid, distinct([await first, ...(await invalid).flat()])],
      [200, [401]],
    );
  },

  'limits: caches no more than CACHE_SIZE answers': {
    cacheSize: 10,
    async run({ script, server, backend }) {
      script.leaseMs = FOREVER_MS;
      const tokens = await times(30, () => script.addToken());
      for (const checkAll of [
        () => times(30, (n) => backend.check(tokens[n])),
        () => times(30, (n) => backend.check(tokens[0], `role=${n}`)),
      ]) {
        await checkAll();
        server.takeQuestions();
        assert.deepEqual(distinct(await checkAll()), [200]);
        assert.ok(server.takeQuestions().length >= 20);
      }
    },
  },

  'limits: one token that is written in many ways does not fill the cache': {
    cacheSize: 50,
    async run({ script, server, backend }) {
      script.leaseMs = FOREVER_MS;
      const [regular, rogue] = [script.addToken(), script.addToken()];
      await backend.check(regular);
      for (let n = 1; n <= 70; n++)
        assert.equal(await backend.check(`Bearer${' '.repeat(n)}${rogue}`), 200);
      server.takeQuestions();
      await backend.check(regular);
      assert.deepEqual(server.takeQuestions(), []);
    },
  },

  'limits: one token with many requirements does not fill the cache': {
    cacheSize: 300,
    async run({ script, server, backend }) {
      script.leaseMs = FOREVER_MS;
      const [regular, rogue] = [script.addToken(), script.addToken()];
      await backend.check(regular);
      for (let group = 0; group < 4; group++)
        await times(80, (n) => backend.check(rogue, `role=${group}-${n}`));
      server.takeQuestions();
      await backend.check(regular);
      assert.deepEqual(server.takeQuestions(), []);
    },
  },

  async 'floods: long invalid JWTs do not delay a new token'(setUp) {
    for (const [length, query] of [
      [300, ''],
      [900, 'audience=a'],
      [900, ''],
    ]) {
      const newToken = () => setUp.script.addToken({ token: fakeToken(length) });
      await assertOvertakes(setUp, { count: 40, length: 8000, query }, newToken);
    }
  },

  async 'floods: invalid tokens do not delay one that was valid before'(setUp) {
    await assertOvertakes(setUp, { count: 150, length: 1490, query: 'audience=a' }, async () => {
      const token = setUp.script.addToken({ token: fakeToken(1490) });
      await setUp.backend.check(token, 'audience=b');
      return token;
    });
  },
};
