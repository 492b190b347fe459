import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { waitOutLeases } from '#domain/checks/lease.js';
import { startApp } from '../support/app.js';
import { inTurn, outcome, tally, times } from '../support/client.js';
import { NAVIGATION } from '../support/cookies.js';
import { addCredentials, startBalancer, startGuard, takeQuestions } from '../support/guards.js';
import { keepBusy } from '../support/load.js';
import { eventually } from '../support/processes.js';

const GONE = '401 INVALID_SESSION';

const api = await startApp(t);
const { addUser } = api;
const [origin, credentials] = [await api.listen(), await addCredentials(api)];

const [head, , signature] = (await addUser()).token.split('.');
const fakeToken = (n, padding = 0) => {
  const claims = JSON.stringify({ sid: `${1e14 + n}`, pad: 'x'.repeat(padding) });
  return `${head}.${Buffer.from(claims).toString('base64url')}.${signature}`;
};

/** Similar enough to a token that the guard must send the whole value. */
const longJunk = (n) => `a.${n}.`.padEnd(7999, 'x');

async function setUp(t, options) {
  const balancer = await startBalancer(t, [origin]);
  const guard = startGuard(t, { url: balancer.url, ...credentials, ...options });
  const middleware = guard.middleware();

  /** Runs a check through the middleware, as a request from this IP address. */
  const verifyFrom = (ip, authorization) =>
    new Promise((resolve) => {
      const writeHead = (status) => resolve({ status, body: { code: 'INVALID_SESSION' } });
      middleware({ ip, headers: { authorization } }, { writeHead, end() {} }, () =>
        resolve({ status: 200 }),
      );
    });

  /** Asserts that a valid check queued behind a flood is sent in the very next call. */
  async function overtakes(name, count, checkJunk, checkValid) {
    takeQuestions(balancer);
    const flood = times(count, checkJunk);
    const result = await checkValid();
    t.strictSame([outcome(result), balancer.calls.length], ['200', 1], name);
    t.strictSame(tally(await flood), { [GONE]: count });
  }
  return { balancer, guard, verifyFrom, overtakes };
}

for (const lease of [true, false]) {
  t.test(
    `a flood of invalid tokens does not delay valid callers, with lease: ${lease}`,
    async (t) => {
      const { balancer, guard, verifyFrom, overtakes } = await setUp(t, { lease });
      const { verify } = guard;
      const [regular, ...newcomers] = (await times(6, () => addUser())).map(({ token }) => token);
      const newcomer = () => verify(newcomers.pop());
      await verify(regular);

      await overtakes('short junk', 600, (n) => verify(`a.${n}.c`), newcomer);
      await overtakes('long junk', 30, (n) => verify(longJunk(n)), newcomer);
      await overtakes('padded forgeries', 200, (n) => verify(fakeToken(n, 900)), newcomer);
      await overtakes(
        'forgeries, ahead of a previously valid token',
        600,
        (n) => verify(fakeToken(n)),
        () => verify(regular, { scope: ['FILE_READ'] }),
      );
      await overtakes(
        'forgeries, ahead of a new token from another IP address',
        600,
        (n) => verifyFrom(n % 2 ? '192.0.2.1' : `2001:db8:0:1::${n}`, fakeToken(n)),
        () => verifyFrom('192.0.2.9', newcomers.pop()),
      );

      const flood = times(1000, (n) => verify(fakeToken(n)));
      t.equal(outcome(await newcomer()), '200', 'otherwise a new token waits its turn');
      await flood;

      takeQuestions(balancer);
      await times(1000, () => verify('the same junk'));
      t.equal(takeQuestions(balancer).length, 1);
    },
  );
}

t.test('long invalid JWTs do not delay a shorter header of any kind', async (t) => {
  const { balancer, guard, verifyFrom, overtakes } = await setUp(t);
  const fromManyPlaces = (n) => verifyFrom(`2001:db8:${n}::1`, longJunk(n));
  const { token } = await addUser();
  await overtakes('unusual spacing', 100, fromManyPlaces, () => guard.verify(`Bearer  ${token}`));

  const forApi = { audience: 'https://api.example.com', sessions: true };
  const likeAccessToken = (n) => guard.verify(`eyJh.eyJ${n}.`.padEnd(1490, 'x'), forApi);
  await overtakes('a new token', 200, likeAccessToken, () => guard.verify(token, forApi));

  takeQuestions(balancer);
  const flood = times(600, (n) => guard.verify(`junk${n}`));
  const visit = { method: 'GET', url: 'http://app.example.com/', headers: NAVIGATION };
  const { status } = await guard.verifyBrowser(visit);
  t.strictSame([status, balancer.calls.length], [302, 1], 'a visitor who is not logged in');
  await flood;
});

t.test(
  'a long header that is not a token takes no more space in a call than a short one',
  async (t) => {
    const { balancer, guard } = await setUp(t);
    const fillers = ['x', 'é', '\0', '"', '.', 'x y'];
    const results = await times(600, (n) => guard.verify(`a.${n}`.padEnd(8000, fillers[n % 6])));
    t.strictSame([tally(results), balancer.calls.length], [{ [GONE]: 600 }, 1]);
  },
);

t.test('previously valid tokens cannot delay tokens that are still valid', async (t) => {
  const { guard, overtakes } = await setUp(t, { lease: false });
  const [regular, rogue] = await times(2, () => addUser());
  const spelled = (n) => `Bearer${n.toString(2).replace(/./g, (bit) => ' \t'[bit])}${rogue.token}`;
  const scoped = (await inTurn(250, () => api.addSession(rogue, 0))).map(({ token }) => token);
  const ask = () => guard.verify(regular.token);
  await Promise.all([ask(), times(250, (n) => guard.verify(spelled(n)))]);
  await Promise.all(scoped.map((header) => guard.verify(header)));
  await api.sql('DELETE FROM sessions WHERE user_id = $1', [rogue.id]);

  await overtakes('one token with varying whitespace', 250, (n) => guard.verify(spelled(n)), ask);
  await Promise.all(scoped.map((header) => guard.verify(header)));
  await overtakes('revoked tokens', 250, (n) => guard.verify(scoped[n]), ask);
});

t.test(
  'a flood does not delay watches, however the header of a watched token is formatted',
  async (t) => {
    const { balancer, guard, verifyFrom } = await setUp(t, { lease: false });
    const [odd, doomed] = await times(2, () => addUser());
    const [, watch] = [`Bearer  ${odd.token}`, doomed.token].map((header) => guard.watch(header));
    // Checking the token in its usual form replaces the header that the guard has recorded as valid
    // for this session.
    await guard.verify(doomed.token).then(() => guard.verify(odd.token));

    balancer.onReply = (reply) => sleep(20, reply);
    let left = 1400;
    const junk = (n) => verifyFrom(`2001:db8:${n}::1`, longJunk(n));
    void times(left, (n) => junk(n).then(() => left--));
    await sleep(300);
    await api.sql('DELETE FROM sessions WHERE user_id = $1', [doomed.id]);
    await eventually(() => watch.aborted);
    t.strictSame([watch.reason.code, left > 700], ['revoked', true]);
  },
);

t.test('valid callers from many IP addresses do not delay new or existing watches', async (t) => {
  const { balancer, guard, verifyFrom } = await setUp(t, { lease: false });
  const [caller, owner] = await times(2, () => addUser());
  const watched = (await inTurn(30, () => api.addSession(owner, 0))).map(({ token }) => token);
  await Promise.all([caller.token, ...watched].map((token) => guard.verify(token)));
  const crowd = keepBusy(400, (n) => verifyFrom(`2001:db8:${n}::1`, caller.token));
  t.teardown(() => crowd.stop());

  takeQuestions(balancer);
  const watches = watched.map((token) => guard.watch(token));
  const watchesIn = ({ body }) => watched.filter((token) => body.includes(token)).length;
  const counts = () => balancer.calls.map(watchesIn).filter(Boolean);
  await eventually(() => counts().length >= 2);
  t.strictSame(counts().slice(0, 2), [30, 30], 'they all go in one call');
  t.notOk(watches.some(({ aborted }) => aborted));
});

t.test(
  'valid callers from many IP addresses do not delay checks whose results were evicted',
  async (t) => {
    const { balancer, guard, verifyFrom } = await setUp(t);
    const [caller, owner] = await times(2, () => addUser());
    const tokens = (await inTurn(30, () => api.addSession(owner, 0))).map(({ token }) => token);
    await guard.verify(caller.token, { scope: ['FILE_READ'] });
    await Promise.all(tokens.map((token) => guard.verify(token)));
    await api.sql('DELETE FROM sessions WHERE user_id = $1', [owner.id]).then(waitOutLeases);

    takeQuestions(balancer);
    const crowd = times(1000, (n) => verifyFrom(`2001:db8:${n}::1`, caller.token));
    const results = await Promise.all(tokens.map((token) => guard.verify(token)));
    t.strictSame([tally(results), balancer.calls.length], [{ [GONE]: 30 }, 2]);
    await crowd;
  },
);

t.test(
  'known tokens cannot starve new ones, and the number of known tokens is limited',
  async (t) => {
    const { balancer, guard } = await setUp(t, { lease: false, cacheSize: 1 });
    const [first, second] = await times(2, () => addUser());
    const callsBefore = async ({ token }, askOthers) => {
      takeQuestions(balancer);
      const flood = times(600, askOthers);
      await guard.verify(token);
      const { length } = balancer.calls;
      return flood.then(() => length);
    };
    await guard.verify(first.token);
    t.equal(await callsBefore(second, (n) => guard.verify(first.token, { role: [`${n}`] })), 1);
    const checkFakeToken = (n) => guard.verify(fakeToken(n));
    const calls = [
      await callsBefore(second, checkFakeToken),
      await callsBefore(first, checkFakeToken),
    ];
    t.ok(calls.some((count) => count > 1));
  },
);

t.test(
  'a queue is limited by count and by size, and rejects only the caller that filled it',
  async (t) => {
    const { token } = await addUser();
    for (const [count, junk] of [
      [50_000, (n) => fakeToken(n)],
      [2500, longJunk],
    ]) {
      const { guard, verifyFrom } = await setUp(t);
      const results = Array.from({ length: count + 1 }, (_, n) => guard.verify(junk(n)));
      const valid = verifyFrom('192.0.2.9', token);
      t.match(await results.at(-1), { status: 503, body: { detail: /Too many/ } });
      t.equal(outcome(await valid), '200');
      guard.close();
      t.match(await results.at(-2), { status: 503, body: { detail: /closed/ } });
      t.match(await guard.verify(token), { status: 503, body: { detail: /closed/ } });
    }
  },
);
