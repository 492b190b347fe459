import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import fc from 'fast-check';
import fastify from 'fastify';
import { createGuard } from 'sessiond-client';
import t from 'tap';
import { OPERATOR } from '#domain/actors/actor.js';
import { waitOutLeases } from '#domain/checks/lease.js';
import { removeClient } from '#domain/clients/clients.js';
import { startApp } from '../support/app.js';
import { apiAt, must, outcome, times } from '../support/client.js';
import { addCredentials, startBalancer, startGuard } from '../support/guards.js';

const SEED = 20_261_224;
const [GONE, FORBIDDEN] = ['401 INVALID_SESSION', '403 INSUFFICIENT_PERMISSIONS'];
const [BAD, UNAVAILABLE] = ['400 MISSING_FIELDS', '503 SERVICE_UNAVAILABLE'];

const api = await startApp(t, {
  APP_SCOPES: 'DOCS:21',
  APP_ROLES: 'a:DOCS,b,c',
  APP_KILL_SWITCHES: 'REPORTS:100',
});
const { addUser, addSession, sql } = api;
const url = await api.listen();
const credentials = await addCredentials(api);
const guardOf = (t, options) => startGuard(t, { url, ...credentials, ...options });
const change = (text, values) => sql(text, values).then(waitOutLeases);

async function addHolder(roles) {
  const user = await addUser();
  await sql('INSERT INTO role_grants SELECT $1, unnest($2::text[])', [user.id, roles]);
  return user;
}

t.test('the guard and /api/verify agree on any token and requirements', async (t) => {
  const users = [
    ...(await Promise.all([[], ['a'], ['b', 'c'], ['a', 'b', 'c']].map(addHolder))),
    ...(await times(3, () => addUser({ staff: true }))),
    ...(await times(3, () => addUser())),
  ];
  const [, holder, , , staff, , , banned, revoked, expired] = users;
  for (const user of users.slice(4, 6)) await api.addFactor(user);
  const scoped = [];
  for (const user of [holder, staff])
    for (const flags of [0, 1, 4, 512, 2 ** 21]) scoped.push(await addSession(user, flags));
  await sql(`UPDATE sessions SET proof = 'factor' WHERE user_id = ANY($1)`, [
    [holder.id, staff.id],
  ]);
  await sql(`UPDATE sessions SET proof = 'password' WHERE user_id = $1`, [users[5].id]);
  await sql('UPDATE users SET verified_at = now() WHERE id = $1', [holder.id]);
  await sql('UPDATE users SET banned_at = now() WHERE id = $1', [banned.id]);
  await sql('DELETE FROM sessions WHERE id = $1', [revoked.sessionId]);
  await sql(`UPDATE sessions SET expires_at = '2020-01-01' WHERE id = $1`, [expired.sessionId]);

  const mostly = (valid, odd) => fc.oneof({ weight: 9, arbitrary: valid }, odd);
  const token = fc.constantFrom(...[...users, ...scoped].map((each) => each.token));
  const authorization = mostly(
    fc
      .tuple(
        fc.constantFrom('', 'Bearer ', ' bearer \t', 'Basic ', `Bearer${' '.repeat(9000)}`),
        token,
        mostly(fc.constantFrom('', ' '), fc.constantFrom('x', '.', ' x')),
      )
      .map((parts) => parts.join('')),
    fc.oneof(fc.string(), fc.constantFrom(undefined, 'Bearer', 'é', 'x'.repeat(20_000))),
  );
  const oddName = fc.oneof(fc.string(), fc.constantFrom('', 'a&staff=true', 'a, b', 'é+%'));
  const names = (minLength, ...known) =>
    fc.array(mostly(fc.constantFrom(...known), oddName), { minLength, maxLength: 2 });
  const requirements = fc.record(
    {
      scope: names(0, 'DOCS', 'ALL', 'ACCOUNT_READ', 'STAFF_READ_ACCOUNTS', 'DOCS,FILE_READ'),
      role: names(1, 'a', 'b', 'c', 'a,b'),
      switch: names(0, 'REPORTS', 'FILE_CREATE', 'GLOBAL'),
      staff: mostly(fc.constant(false), fc.constant(true)),
      mfa: mostly(fc.constant(false), fc.constant(true)),
    },
    { requiredKeys: [] },
  );
  const anyRequirements = mostly(
    requirements,
    fc.dictionary(fc.oneof(fc.string(), fc.constant('scopes')), fc.constant('DOCS'), {
      maxKeys: 1,
    }),
  );

  const server = apiAt(url);
  const guards = [guardOf(t), guardOf(t, { lease: false })];
  const seen = new Set();
  const passedOn = (headers) => [headers?.['www-authenticate'], headers?.['retry-after']];
  async function agree(authorization, requirements) {
    const pairs = Object.entries(requirements).flatMap(([key, value]) =>
      [value].flat().map((each) => [key, String(each)]),
    );
    const { status, body, headers } = await server.call(
      `GET /api/verify?${new URLSearchParams(pairs)}`,
      { headers: authorization !== undefined && { authorization } },
    );
    seen.add(outcome({ status, body }));
    // Use the first guard a second time, to test its cached result.
    for (const guard of [...guards, guards[0]]) {
      const result = await guard.verify(authorization, requirements);
      assert.deepEqual(result, { status, body });
      assert.deepEqual(passedOn(result.headers), passedOn(headers));
    }
  }
  for (const [at, switches] of [[100], [8], []].entries()) {
    await sql('DELETE FROM kill_switches');
    await change('INSERT INTO kill_switches SELECT unnest($1::int[])', [switches]);
    const numRuns = switches[0] === 8 ? 40 : 130;
    const property = fc.asyncProperty(authorization, anyRequirements, agree);
    await t.resolves(fc.assert(property, { seed: SEED + at, numRuns }), `switches [${switches}]`);
  }
  const [long, blanks] = ['é'.repeat(600), ' \t'.repeat(300)];
  for (const start of ['', 'Bearer', 'Bearer ', 'bearer\xa0', 'Basic ', blanks])
    for (const rest of [long, `${long} `, `${long} x`, blanks, `a.b.${'c'.repeat(600)}`])
      await agree(start + rest, {});
  const others = ['401 ENDPOINT_REQUIRES_SECOND_FACTOR', '403 BANNED'];
  t.strictSame(seen, new Set(['200', BAD, GONE, FORBIDDEN, UNAVAILABLE, ...others]));
});

t.test('invalid requirements are rejected', async (t) => {
  const guard = guardOf(t);
  const { token } = await addHolder(['b']);
  const outcomeOf = async (requirements) => outcome(await guard.verify(token, requirements));
  for (const requirements of [undefined, {}, { role: undefined }, { scope: [] }, { role: ['a,b'] }])
    t.equal(await outcomeOf(requirements), '200', JSON.stringify(requirements));
  t.equal(await outcomeOf({ role: ['a,b', 'c'] }), FORBIDDEN);
  t.equal(await outcomeOf(Object.create({ role: ['a'] })), FORBIDDEN);
  for (const requirements of [
    { role: [] },
    { role: [''] },
    { role: null },
    { role: [['a', 'b']] },
    { role: [undefined] },
    { role: ['\ud800'] },
    { role: Array(2000).fill('b') },
    { roles: ['b'] },
    { roles: undefined },
    { scope: {} },
    { staff: 'no' },
    { mfa: [] },
    { mfa: 0 },
    null,
    true,
    'role=a',
    ['a'],
    new Map([['role', ['a']]]),
    Promise.resolve({ role: ['a'] }),
  ])
    t.equal(await outcomeOf(requirements), BAD, JSON.stringify(requirements).slice(0, 40));
  for (const header of [null, 7, [token], '\0'.repeat(8199), '\ud800', '€'.repeat(100_000)])
    t.equal(outcome(await guard.verify(header)), GONE);
});

t.test('modifying a result does not affect the results of other callers', async (t) => {
  function scribble(value) {
    for (const each of Object.values(value)) if (each && typeof each === 'object') scribble(each);
    value[0] = 'changed';
  }
  const balancer = await startBalancer(t, [url]);
  const guard = guardOf(t, { url: balancer.url });
  // The others stand for an access token, and for fields that a later release may add.
  for (const [before, added] of [
    ['"user":{', ''],
    ['"body":{', '"client":{"id":"app"},'],
    ['"body":{', '"client":{"id":"app","new":[]},'],
    ['"body":{', '"new":{},'],
    ['"body":{', '"new":1,'],
    ['"user":{', '"new":{},'],
    ['"exp":', '0,"new":[],"exp":'],
  ]) {
    let sent;
    balancer.onReply = ({ status, text }) => {
      const edited = text.replace(before, before + added);
      sent ??= JSON.parse(edited).answers[0]?.body;
      return { status, text: edited };
    };
    const { token } = await addUser();
    const [first, second] = await times(2, () => guard.verify(token));
    scribble(first.body);
    for (const { body } of [second, await guard.verify(token)]) t.strictSame(body, sent, added);
  }
});

t.test('wrong client credentials give a 503 and one clear report', async (t) => {
  const { token } = await addUser();
  const wrong = guardOf(t, { clientSecret: 'wrong: é' });
  for (const header of [token, 'junk']) t.equal(outcome(await wrong.verify(header)), UNAVAILABLE);
  t.strictSame(wrong.reported.length, 1);
  t.match(wrong.reported[0], /client credentials.*sessiond client add/);

  const own = await addCredentials(api);
  const removed = guardOf(t, {
    ...own,
    onError() {
      throw new Error('a broken logger');
    },
  });
  t.equal(outcome(await removed.verify(token)), '200');
  await removeClient(api.service, OPERATOR, own.clientId).then(waitOutLeases);
  const printed = t.capture(console, 'error');
  // No batch has run since the client was removed, so the instance still has the client cached.
  let replies = 0;
  api.app.server.on('request', (_request, response) =>
    response.on('finish', () => (replies += response.statusCode === 200)),
  );
  t.equal(outcome(await removed.verify(token)), UNAVAILABLE);
  t.equal(replies, 0);
  t.match(printed.args(), [[/^sessiond-client: sessiond refused/]]);
});

t.test('closing the guard abandons a call in progress, and reports no failure', async (t) => {
  const balancer = await startBalancer(t, [url]);
  const guard = guardOf(t, { url: balancer.url });
  const [held, result] = [balancer.holdReply(), guard.verify((await addUser()).token)];
  const release = await held;
  guard.close();
  release();
  t.match(await result, { status: 503, body: { detail: /closed/ } });
  t.strictSame(guard.reported, []);
});

t.test('a logger that rejects does not end the process', async (t) => {
  const printed = t.capture(console, 'error');
  const guard = guardOf(t, {
    clientSecret: 'wrong',
    onError: () => Promise.reject(new Error('a broken logger')),
  });
  t.equal(outcome(await guard.verify('any')), UNAVAILABLE);
  t.match(printed.args(), [[/^sessiond-client: sessiond refused/]]);
});

t.test('an invalid option throws immediately, and the error contains no secret', async (t) => {
  for (const [options, message] of [
    [{ url: undefined }, /^url must/],
    [{ url: 'localhost:8000' }, /^url must/],
    [{ url: 'http://user:hunter2@127.0.0.1' }, /^url must(?!.*hunter2)/],
    [{ url: [] }, /^url must/],
    [{ url: [url, undefined] }, /^url must/],
    [{ clientId: undefined }, /^clientId is required/],
    [{ clientSecret: '' }, /^clientSecret is required/],
    [{ lease: 'false' }, /^lease must/],
    [{ cacheSize: NaN }, /^cacheSize must/],
  ])
    t.throws(() => createGuard({ url, ...credentials, ...options }), message);
  for (const adapter of ['fastify', 'middleware', 'browserFastify', 'browserMiddleware'])
    t.throws(() => guardOf(t)[adapter]({ roles: ['a'] }), /only these keys/);
  t.throws(
    () => guardOf(t).fastify(fastify()),
    /only these keys/,
    'registered without being called',
  );
  const withOptions = fastify().register(guardOf(t).fastify(), { role: ['a'] });
  await t.rejects(withOptions.ready(), /takes no options/);
});

t.test('a URL can end in a slash, and a failure names the instance', async (t) => {
  const balancer = await startBalancer(t, [url]);
  const guard = guardOf(t, { url: [`${balancer.url}/auth/`, new URL(url)] });
  t.equal(outcome(await guard.verify((await addUser()).token)), '200');
  t.equal(balancer.calls[0].url, '/auth/api/guard');
  t.ok(guard.reported[0].startsWith(`${balancer.url}/auth/api/guard `));
});

t.test(
  '/api/guard rejects oversized or invalid calls, and checks nothing for an unauthenticated caller',
  async (t) => {
    const token = `Basic ${btoa(Object.values(credentials).join(':'))}`;
    const call = async (body, options) =>
      outcome(await api.call('POST /api/guard', { token, body, ...options }));
    const questions = (count) => Array(count).fill({ authorization: 'junk', query: '' });
    t.equal(await call({ questions: questions(256) }), '200');
    t.equal(await call({ questions: questions(257) }), '400 BODY_TOO_LARGE');
    t.equal(await call({ questions: [{ authorization: 'junk' }] }), BAD);
    t.equal(await call({ questions: [{ query: '', demand: 'role=a' }] }), BAD);

    const { counts } = api.app.checker;
    const { misses } = counts;
    const unauthenticated = { token: `Basic ${btoa(`${credentials.clientId}:wrong`)}` };
    t.equal(
      await call({ questions: questions(9) }, unauthenticated),
      '401 INSUFFICIENT_PERMISSIONS',
    );
    t.equal(counts.misses, misses);
  },
);

const BACKENDS = {
  async fastify(t, guard) {
    const app = fastify();
    const response = { '4xx': { type: 'object', properties: {} } };
    const handler = async ({ auth }) => ({ name: auth?.user.username });
    app.get('/open', handler);
    app.register(async (members) => {
      members.get('/members', handler);
      members.register(guard.fastify());
      members.register(async (editors) => {
        editors.register(guard.fastify({ role: ['a'] }));
        editors.get('/editors', { schema: { response } }, handler);
      });
    });
    t.teardown(() => app.close());
    return app.listen({ host: '127.0.0.1', port: 0 });
  },
  async middleware(t, guard) {
    const guards = {
      '/members': guard.middleware(),
      '/editors': guard.middleware({ role: ['a'] }),
    };
    const server = createServer((request, response) => {
      const next = () =>
        response
          .setHeader('content-type', 'application/json')
          .end(JSON.stringify({ name: request.auth?.user.username }));
      (guards[request.url] ?? next)(request, response, next);
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    t.teardown(() => server.close().closeAllConnections());
    return `http://127.0.0.1:${server.address().port}`;
  },
};

for (const [name, start] of Object.entries(BACKENDS)) {
  t.test(`the ${name} adapter protects routes`, async (t) => {
    const guard = guardOf(t);
    const { call } = apiAt(await start(t, guard));
    const [user, editor] = [await addUser(), await addHolder(['a'])];
    t.strictSame(must(await call('GET /open')), {});
    t.strictSame(must(await call('GET /members', user)), { name: user.username });
    t.strictSame(must(await call('GET /editors', editor)), { name: editor.username });

    const shown = ({ status, body, headers }) => [status, body, headers['www-authenticate']];
    for (const caller of [user, { token: 'junk' }, {}]) {
      const expected = shown(await api.call('GET /api/verify?role=a', caller));
      t.strictSame(shown(await call('GET /editors', caller)), expected);
    }
    guard.close();
    t.hasStrict(await call('GET /members', user), {
      status: 503,
      headers: { 'retry-after': '1' },
    });
  });
}
