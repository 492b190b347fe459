import { readFile } from 'node:fs/promises';
import t from 'tap';
import { deleteUser } from '#domain/accounts/lifecycle.js';
import { OPERATOR } from '#domain/actors/actor.js';
import { ACTIONS } from '#domain/audit/actions.js';
import { startBrowser } from '../support/browser.js';
import { must, outcome, PASSWORD } from '../support/client.js';
import { tokenIn } from '../support/mail.js';
import { logInElsewhere, loseResponse, openTab, startSite } from '../support/pages.js';

const [site, browser] = await Promise.all([
  startSite(t, {
    STAFF_SECOND_FACTOR: 'optional',
    REVERIFICATION_WINDOW: 'off',
    // The entries below have fixed dates, and housekeeping must not remove them.
    AUDIT_RETENTION: '3650d',
    APP_SCOPES: 'DOCS_READ:22',
    APP_ROLES: 'editor:DOCS_READ',
  }),
  startBrowser(t),
]);

const [ada, zelda, grace, leaver] = [
  await site.addUser({ username: 'ada' }),
  await site.addUser({ username: 'zelda.fitzgerald' }),
  await site.addUser({ username: 'grace', staff: true }),
  await site.addUser({ username: 'leaver', staff: true }),
];
const viewer = await site.addUser({ username: 'root', staff: true });

// These are newer than ada, and all have "ada" in their names. Their IDs look like imported ones.
await site.sql(
  `INSERT INTO users (id, username, username_key, email, email_key, password_hash, banned_at, created_at, updated_at)
   SELECT 'u' || n, name, name, email, email, '', CASE WHEN n <= 25 THEN now() END, now() + n * interval '1 ms', now()
   FROM generate_series(1, 5000) AS n, concat('adam', n) AS name,
     concat(name, CASE n WHEN 77 THEN '@acme.example' ELSE '@example.com' END) AS email`,
);

// The browser's clock stands at 09:00 on 10 March in Tokyo, where yesterday began on 8 March in UTC.
const NOW = '2026-03-10T00:00:00Z';
const YESTERDAY = { since: '2026-03-08T15:00:00Z', until: '2026-03-09T15:00:00Z' };

const banEntry = (at, actorId, userId, reason) => ({
  at: new Date(at),
  action: 'user.banned',
  actorId,
  userId,
  ip: '192.0.2.1',
  details: { reason },
});
await site.service.db.auditEvent.createMany({
  data: [
    ...Array.from({ length: 60 }, (_, n) =>
      banEntry(Date.UTC(2026, 0, 1, 0, n), viewer.id, `u${n + 1}`, `old ${n}`),
    ),
    banEntry('2026-03-08T14:59:59Z', grace.id, 'u1', 'too early'),
    banEntry(YESTERDAY.since, grace.id, 'u2', 'first thing'),
    banEntry('2026-03-09T03:00:00Z', leaver.id, 'u3', 'by the leaver'),
    banEntry('2026-03-09T14:59:59Z', grace.id, 'u4', 'last thing'),
    banEntry(YESTERDAY.until, grace.id, 'u5', 'too late'),
  ],
});
await deleteUser(site.service, OPERATOR, leaver.id);

const tab = await openTab(t, browser, site, { timezoneId: 'Asia/Tokyo' });
const { page } = tab;
await page.clock.setFixedTime(NOW);
await logInElsewhere(tab, site, viewer);

const requests = [];
page.on('request', (request) => request.resourceType() === 'fetch' && requests.push(request.url()));

const query = () => Object.fromEntries(new URL(page.url()).searchParams);

async function textsOf(selector) {
  await page.locator('main .panel').waitFor();
  await page.locator('[aria-busy=true]').first().waitFor({ state: 'detached' });
  return page.locator(selector).allTextContents();
}
const usernames = () => textsOf('li .row-title > bdi');
const reasons = async () => (await textsOf('main li')).map((text) => /“(.*)”/.exec(text)?.[1]);

/** Loads a page afresh, as a shared link does, and checks how many requests that takes. */
async function visit(t, path) {
  requests.length = 0;
  await tab.open(path);
  await textsOf('main');
  t.ok(requests.length <= 5, `${path} makes ${requests.length} requests`);
}

async function search(text) {
  await tab.fill({ 'Search users': text });
  await page.waitForURL(({ searchParams }) => searchParams.get('q') === text);
  return usernames();
}

async function filterBy(label, text) {
  await tab.fill({ [label]: text });
  await tab.field(label).press('Enter');
}

t.test('among 5,000 users, staff find one by surname, domain or ID', async (t) => {
  await visit(t, '/admin');
  const entries = await page.evaluate('history.length');
  t.strictSame(await search('fitzgerald'), [zelda.username]);
  t.strictSame(await search('@acme.example'), ['adam77']);
  t.strictSame(await search(zelda.id), [zelda.username]);
  t.equal((await search('ada'))[0], ada.username);
  t.equal(await page.evaluate('history.length'), entries, 'typing adds nothing to the history');

  await visit(t, '/admin?search=zelda');
  t.strictSame(await usernames(), [zelda.username], 'a link from the previous release');
});

t.test('Back, Forward and a shared link restore the search, filters and page', async (t) => {
  await visit(t, '/admin?q=adam');
  await tab.field('Banned').selectOption('Banned');
  await tab.see('1–20 of 25');
  await tab.press('Next page');
  const lastPage = ['adam5', 'adam4', 'adam3', 'adam2', 'adam1'];
  t.strictSame(await usernames(), lastPage);
  t.strictSame(query(), { q: 'adam', banned: 'true', page: '2' });

  await page.goBack();
  await tab.see('1–20 of 25');
  await page.goBack();
  await tab.see('1–20 of 5,000');
  t.equal(await tab.field('Banned').inputValue(), '');
  await page.goForward();
  await tab.see('1–20 of 25');

  await visit(t, '/admin?q=adam&banned=true&page=2');
  t.strictSame(await usernames(), lastPage);
  await tab.follow('Users');
  await tab.see('1–20 of 5,004');
  t.equal(await tab.field('Search users').inputValue(), '');
  await tab.field('Staff').selectOption('Staff');
  t.strictSame(await usernames(), ['root', 'grace']);
  await tab.field('Role').selectOption('editor');
  await tab.see('No user matches');
});

t.test('a damaged link says what is wrong with it', async (t) => {
  await visit(t, '/admin?q=%00&role=gone&staff=maybe&page=-1');
  await tab.see('was ignored: role, q, staff, page.');
  t.equal((await usernames()).length, 20);

  await visit(t, '/admin?page=999999999');
  await tab.press('Go to the last page');
  await tab.see('5,001–5,004 of 5,004');

  await visit(t, '/admin/audit?action=constructor&since=soon&cursor=junk');
  await tab.see('was ignored: action, since.');
  await tab.see('This link is not valid');
});

t.test('a partial count is marked, and always has a next page', async (t) => {
  const { items } = must(await site.call('GET /api/users?limit=20', { token: viewer.token }));
  const json = { count: 20, countIsPartial: true, items };
  await page.route('**/api/users?*', (route) => route.fulfill({ json }), { times: 1 });
  await visit(t, '/admin');
  await tab.see('1–20 of 20+');
  await tab.press('Next page');
  await tab.see('21–40 of');
});

t.test('adding a user says which name is taken', async (t) => {
  await tab.press('Add user');
  t.match(await tab.find('link', 'invite them').getAttribute('href'), /\/admin\/invitations$/);
  await tab.fill({ Password: 'a long enough phrase', 'Repeat password': 'a long enough phrase' });
  for (const [Username, email, message] of [
    ['ada', 'free@example.com', 'That username is taken'],
    ['free', ada.email, 'Another user already has that email address'],
  ]) {
    await tab.submit({ Username, 'Email address (optional)': email });
    await tab.prove();
    await tab.seeAlert(message);
  }
  await tab.press('Cancel');
});

t.test('three actions show what an administrator did yesterday, ready to export', async (t) => {
  await tab.follow('Audit');
  await tab.fill({ 'Done by': 'grace' });
  await tab.field('Time').focus();
  await tab.field('Time').selectOption('Yesterday');
  t.strictSame(await reasons(), ['last thing', 'first thing']);
  t.strictSame(query(), { actor: 'name:grace', ...YESTERDAY });

  await visit(t, page.url().slice(site.url.length));
  t.equal(await tab.field('Time').inputValue(), 'Yesterday');
  const [download] = await Promise.all([page.waitForEvent('download'), tab.press('Export CSV')]);
  const lines = (await readFile(await download.path(), 'utf8')).trim().split('\n');
  t.match(lines, [/actor_id/, /grace.*adam4.*last thing/, /grace.*adam2.*first thing/]);
  t.equal(lines.length, 3);

  const json = { code: 'LIMIT_REACHED_ERROR', message: 'Limit reached' };
  await page.route('**/export?*', (route) => route.fulfill({ status: 409, json }), { times: 1 });
  await tab.press('Export CSV');
  await tab.seeAlert('Choose a shorter time range');

  await tab.field('Time').selectOption('Custom range');
  t.equal(await tab.field('From').inputValue(), '2026-03-09T00:00');
  await tab.submit({ Until: '2026-03-08T00:00' });
  await tab.seeAlert('must end after it begins');
  await tab.submit({ From: '2026-03-09T12:00', Until: '' });
  t.strictSame(await reasons(), ['too late', 'last thing']);
  t.strictSame(query(), { actor: 'name:grace', since: '2026-03-09T03:00:00Z' });
});

t.test('people are found by any of their names, and the deleted keep theirs', async (t) => {
  await visit(t, '/admin/audit?action=user.banned');
  await tab.follow('Show what leaver did');
  t.match(await textsOf('main li'), [/by the leaver.*adam3.*by leaver \(deleted\)/]);
  t.equal(await tab.field('Done by').inputValue(), 'leaver (deleted)');
  await filterBy('Done by', 'leaver');
  t.strictSame(await reasons(), ['by the leaver']);

  await filterBy('Done by', grace.email);
  await filterBy('About', 'u4');
  t.strictSame(await reasons(), ['last thing']);
  t.equal(query().user, 'u4', 'an ID that looks like a username');
  await filterBy('About', 'nobody');
  await tab.see('Nobody was found for “nobody”');
  await page.goBack();
  await tab.follow('adam4');
  await tab.seeHeading('adam4');

  must(
    await site.call(`DELETE /api/users/${leaver.id}?erase=true`, {
      token: viewer.token,
      body: { password: PASSWORD },
    }),
  );
  await visit(t, `/admin/audit?actor=${leaver.id}`);
  const [erased] = await textsOf('main li');
  t.match(erased, `adam3by deleted user ${leaver.id}`);
});

t.test('older and newer pages survive a reload, and new entries do not shift them', async (t) => {
  await visit(t, `/admin/audit?actor=${viewer.id}&action=user.banned`);
  await tab.press('Older');
  const second = await reasons();
  t.equal(second[0], 'old 34');
  await tab.press('Older');
  await site.service.db.auditEvent.create({ data: banEntry(NOW, viewer.id, 'u1', 'new') });
  await visit(t, page.url().slice(site.url.length));
  t.equal((await reasons())[0], 'old 9');
  await tab.press('Newer');
  t.strictSame(await reasons(), second);
  await tab.field('Action').selectOption('All account changes');
  t.strictSame(query(), { actor: viewer.id, action: 'user.' });

  const choices = await tab
    .field('Action')
    .evaluate(({ options }) => [...options].map(({ value }) => value));
  t.strictSame(choices.filter((choice) => /\.\w/.test(choice)).sort(), [...ACTIONS].sort());
});

const lookUp = async (token) =>
  outcome(await site.call('POST /api/invitations/lookup', { body: { token } }));

t.test('staff invite someone, resend the invitation and cancel it', async (t) => {
  const email = 'new@example.com';
  await tab.follow('Users');
  await tab.press('Invite');
  await tab.field('editor').check();
  await tab.submit({ 'Email address': ada.email });
  await tab.prove();
  await tab.seeAlert('A user already has that email address');
  await tab.submit({ 'Email address': email });
  await tab.prove();
  await tab.see(`An invitation is on its way to ${email}.`);
  await tab
    .find('listitem')
    .filter({ hasText: /new@.*editor.*by root.*Expires/ })
    .waitFor();
  const first = tokenIn((await site.takeMail()).at(-1));

  await site.sql(`UPDATE invitations SET expires_at = '2026-03-01'`);
  await visit(t, '/admin/invitations');
  t.match(await textsOf('main li'), [/Expired/]);
  await tab.press(`Resend for ${email}`);
  await tab.prove();
  await tab.see('Expires');
  const second = tokenIn((await site.takeMail()).at(-1));
  t.not(second, first);
  t.equal(await lookUp(second), '200');

  await tab.press(`Cancel for ${email}`);
  await tab.press('Cancel invitation');
  await tab.see('No invitations are waiting');
  t.match(await lookUp(second), 'INVALID_INVITATION_TOKEN');
});

t.test('after a lost response, an invitation is shown in the list', async (t) => {
  await visit(t, '/admin');
  await tab.press('Invite');
  await tab.submit({ 'Email address': 'unconfirmed@example.com' });
  await loseResponse(tab.page, '**/api/invitations');
  await tab.prove();
  await tab.seeAlert('may or may not have happened');
  await tab.press('Back to the page');
  await tab.see('unconfirmed@example.com');
  t.equal(tab.page.url(), `${site.url}/admin/invitations`);
});

t.test('if no mail is sent, the page says where the link is', async (t) => {
  const { settings } = site.service;
  const { mail } = settings;
  t.teardown(() => (settings.mail = mail));
  async function invite(email) {
    await visit(t, '/admin/invitations');
    await tab.press('Invite');
    await tab.submit({ 'Email address': email });
    await tab.prove();
  }

  settings.mail = null;
  await invite('shown@example.com');
  await tab.see('It does not verify the email address');
  const [link] = await tab.saveSecret();
  t.equal(await lookUp(link.split('#token=')[1]), '200');

  settings.mail = { from: mail.from, folder: t.testdir() };
  await invite('filed@example.com');
  await tab.see('was written to a file on the server, and not sent');
});
