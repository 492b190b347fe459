import { once } from 'node:events';
import { join } from 'node:path';
import { text as readAll } from 'node:stream/consumers';
import { parse } from 'csv-parse/sync';
import t from 'tap';
import { ban } from '#domain/accounts/bans.js';
import { deleteUser } from '#domain/accounts/lifecycle.js';
import { OPERATOR } from '#domain/actors/actor.js';
import { invite } from '#domain/invitations/invitations.js';
import { must, outcome, PASSWORD } from '../support/client.js';
import { ROOT } from '../support/databases.js';
import { startMailApp, tokenIn } from '../support/mail.js';
import { sessiond, sessiondJson, spawnClean } from '../support/processes.js';

// These tests run real `sessiond` processes next to a server that uses the same database.
const api = await startMailApp(t, {
  APP_SCOPES: 'REPORTS:40',
  APP_ROLES: 'editor,viewer',
  PUBLIC_URL: 'https://auth.example.com',
  STAFF_SECOND_FACTOR: 'optional',
});
const { env, service, call, verify, addUser, addSession, sql } = api;
const json = (line) => sessiondJson(line.split(' '), env);
const text = (line, changed) => sessiond(line.split(' '), { ...env, ...changed });

const ESCAPES = 'red\u001b[31m\u009b\u202e';
const ESCAPED = 'red\\u001b[31m\\u009b\\u202e';

async function fails(t, line, cause) {
  const { code, stdout, stderr } = await text(line);
  t.strictSame([code, stdout, stderr.split('\n').length], [1, '', 2], line);
  t.match(stderr, cause);
  return stderr;
}

t.test('audit', async (t) => {
  const [admin, gone] = [await addUser({ staff: true }), await addUser()];
  // One entry a minute, going back from half a minute ago.
  await sql(
    `INSERT INTO audit_events (at, action, actor_id, user_id, details)
     SELECT $3::timestamp - n * interval '1 minute', 'user.banned', $1, $2,
       jsonb_build_object('n', n, 'reason', $4::text)
     FROM generate_series(2500, 1, -1) AS n`,
    [admin.id, gone.id, new Date(Date.now() + 30_000).toISOString(), ESCAPES],
  );
  await deleteUser(service, OPERATOR, gone.id);
  const numbersIn = (csv) =>
    parse(csv, { bom: true, columns: true }).map(({ details }) => JSON.parse(details).n);
  const range = (from, length) => Array.from({ length }, (_, at) => from + at);

  const table = await text(`audit --user ${gone.username} --action user.banned`);
  const lines = table.stdout.trimEnd().split('\n');
  t.equal(lines.length, 51);
  t.match(lines[1], new RegExp(`user.banned +${admin.username} +${gone.username}\\(deleted\\) `));
  t.match(lines[1], `{"n":1,"reason":"${ESCAPED}"}`);

  const [, cursor] = /add --cursor (\S+)/.exec(table.stderr);
  t.strictSame(
    await json(`audit --actor ${admin.email} --action user. --cursor ${cursor}`),
    must(await call(`GET /api/audit?actor=${admin.id}&action=user.&cursor=${cursor}`, admin)),
  );

  const all = await text(`audit --csv --actor ${admin.id}`);
  const download = must(await call(`GET /api/audit/export?actor=${admin.id}`, admin));
  t.ok(all.stdout === download, 'the same file as the API gives');
  t.strictSame([numbersIn(all.stdout), all.stderr], [range(1, 2500), '']);

  const [until] = lines[10].split(' ');
  const recent = await json(`audit --actor ${admin.id} --since 24h --until ${until} --limit 2000`);
  t.strictSame([recent.items[0].details.n, recent.next], [11, null]);
  t.ok([1429, 1430].includes(recent.items.length), 'a day has 1440 entries');

  const limited = await text(`audit --csv --actor ${admin.id} --limit 1001 --cursor ${cursor}`);
  t.strictSame(numbersIn(limited.stdout), range(51, 1001));
  t.match(limited.stderr, /older entries/);

  // It would mention the older entries if it went on to its limit.
  const args = [join(ROOT, 'dist/src/cli/main.js'), 'audit', '--csv', '--limit', '2400'];
  const child = spawnClean(process.execPath, args, { env, cwd: import.meta.dirname });
  child.stdout.once('data', () => child.stdout.destroy());
  const [stderr, [code]] = await Promise.all([readAll(child.stderr), once(child, 'exit')]);
  t.strictSame([code, stderr], [0, ''], 'stops quietly when the pipe closes');

  await fails(t, 'audit --since 2026', /duration such as 24h/);
  await fails(t, 'audit --csv --user nobody', /no user nobody/);
  await fails(t, 'audit --limit 10001', /needs --csv/);
});

t.test('session list and end, and token list and revoke', async (t) => {
  const [user, other] = [await addUser(), await addUser()];
  const [scoped, kept] = [await addSession(user, 2 ** 40), await addSession(user)];
  await sql('UPDATE sessions SET name = $1 WHERE id = $2', [ESCAPES, scoped.id]);
  const { username } = user;

  const tokens = (await text(`token list ${username}`)).stdout.trimEnd().split('\n').slice(1);
  t.strictSame(
    tokens.map((line) => line.split(/ +/)).map(([id, , , , ...rest]) => [id, ...rest]),
    [[scoped.id, 'REPORTS', ESCAPED]],
  );
  const logins = await json(`session list ${username} --kind login`);
  t.strictSame(logins.items.map(({ id }) => id).sort(), [kept.id, user.sessionId].sort());

  await fails(t, `session end ${username} ${kept.id} ${other.sessionId}`, other.sessionId);
  await fails(t, `token revoke ${username} ${scoped.id} ${kept.id}`, `no active token ${kept.id}`);
  t.notMatch(await fails(t, `token revoke ${username} ${scoped.token}`, /ids/), scoped.token);

  t.strictSame(await json(`token revoke ${username} ${scoped.id}`), { count: 1 });
  t.strictSame(await json(`session end ${username} ${user.sessionId}`), { count: 1 });
  t.strictSame(await Promise.all([scoped, user, kept, other].map(({ token }) => verify(token))), [
    '401 INVALID_SESSION',
    '401 INVALID_SESSION',
    '200',
    '200',
  ]);
});

t.test('user remove --erase finds an id that only a former username still has', async (t) => {
  await sql(
    `INSERT INTO former_usernames (username_key, user_id, freed_at) VALUES ('old', 'gone', now())`,
  );
  t.match(await json('user remove gone --erase'), { id: 'gone', erased: true });
  t.strictSame(await sql(`SELECT FROM former_usernames WHERE username_key = 'old'`), []);
});

t.test('user set-email, data and remove --erase', async (t) => {
  const { id } = await addUser({ username: 'zelda' });
  const changed = await json('user set-email zelda fitzgerald@example.com --verified');
  t.match(changed, { email: 'fitzgerald@example.com', verifiedAt: /^\d/ });
  t.strictSame((await api.takeMail()).map(tokenIn).filter(Boolean), []);

  t.match(await text('user set-email zelda zelda@example.net'), { stderr: /a running server/ });
  t.equal((await api.takeMail()).map(tokenIn).filter(Boolean).length, 1);

  await ban(service, OPERATOR, id, ESCAPES);
  const { stdout } = await text('user data zelda');
  t.match(stdout, ESCAPED);
  t.match(JSON.parse(stdout), { banReason: ESCAPES, history: [{ action: 'user.banned' }] });

  await sql(`UPDATE users SET username = 'zoe', username_key = 'zoe' WHERE id = $1`, [id]);
  await fails(t, 'user remove zelda --erase', /former username of zoe, who still has an account/);
  t.match(await text('user remove zoe --erase'), { stdout: `Removed and erased zoe (${id}).` });

  const earlier = await addUser({ username: 'yorick' });
  await deleteUser(service, OPERATOR, earlier.id);
  t.strictSame(await json('user remove yorick --erase'), { id: earlier.id, erased: true });
  t.notMatch(JSON.stringify(await sql('TABLE audit_events')), /zelda|zoe|fitzgerald|yorick/);
});

t.test('user invite, and invitation list, resend and cancel', async (t) => {
  const lookUp = async (token) =>
    outcome(await call('POST /api/invitations/lookup', { body: { token } }));

  const invited = await text('user invite ada@example.com --role editor --role viewer');
  t.match(invited.stdout, /^Invited ada@example.com as editor, viewer.*\n.*running server sends/);
  t.notMatch(invited.stdout + invited.stderr, /token=|localhost/);
  const [token] = (await api.takeMail()).map(tokenIn);
  const body = { token, username: 'ada', password: PASSWORD, confirmPassword: PASSWORD };
  const session = must(await call('POST /api/invitations/accept', { body }));
  t.match(must(await call('GET /api/users/me', { token: session.token })), {
    roles: ['editor', 'viewer'],
    verifiedAt: /^\d/,
  });

  const { id } = await invite(service, OPERATOR, 'bob@example.com');
  const [mailed] = (await api.takeMail()).map(tokenIn);
  const withoutMail = await text(`invitation resend ${id}`, { SMTP_URL: '' });
  const [, shown] = /^https:\/\/auth.example.com\/invite#token=(\S+)\n$/.exec(withoutMail.stdout);
  t.match(withoutMail.stderr, /SMTP_URL is not set.*does not verify the email address/);
  t.match(await lookUp(mailed), 'INVALID_INVITATION_TOKEN');
  t.equal(await lookUp(shown), '200');
  await json('invitation cancel Bob@example.com');
  t.match(await lookUp(shown), 'INVALID_INVITATION_TOKEN');

  const local = await text('user invite eve@example.com', { PUBLIC_URL: '' });
  t.match(local.stderr, /Links lead to localhost/);
  for (let n = 0; n < 50; n++) await invite(service, OPERATOR, `guest${n}@example.com`);
  const { items } = await json('invitation list');
  t.strictSame([items.length, items.at(-1).email], [51, 'eve@example.com']);
});
