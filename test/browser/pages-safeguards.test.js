import { once } from 'node:events';
import { createServer, request as forward } from 'node:http';
import t from 'tap';
import { startBrowser } from '../support/browser.js';
import { must, PASSWORD } from '../support/client.js';
import { addBrowser } from '../support/cookies.js';
import { NEW_PASSWORD } from '../support/mail.js';
import { openTab, startSite } from '../support/pages.js';

const MARKUP = `<img src=x onerror=alert(1)></title>$&"'`;
const DOMAIN = 'example.localhost';

const [site, browser] = await Promise.all([
  startSite(
    t,
    { APP_NAME: MARKUP, COOKIE_DOMAIN: DOMAIN, STAFF_SECOND_FACTOR: 'optional' },
    `auth.${DOMAIN}`,
  ),
  startBrowser(t),
]);

async function listen(t, handler) {
  const server = createServer(handler);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close().closeAllConnections());
  return server.address().port;
}

const loginFor = (returnUrl) => `/login?return=${encodeURIComponent(returnUrl)}`;

/**
 * An app on a sibling host. It redirects requests without a cookie to the login page. At /deaf, it
 * redirects every request.
 */
const appPort = await listen(t, ({ url, headers }, response) => {
  if (url !== '/deaf' && headers.cookie) response.end('The app');
  else response.writeHead(302, { location: site.url + loginFor(appUrl + url) }).end();
});
const appUrl = `http://app.${DOMAIN}:${appPort}`;

async function openLoggedIn(t, { staff, path } = {}) {
  const [user, tab] = await Promise.all([site.addUser({ staff }), openTab(t, browser, site)]);
  await tab.enter(user, { path });
  return { ...tab, user };
}

t.test(
  'login works by keyboard alone, loads under 50 KB, and exposes no token to scripts',
  async (t) => {
    const [user, tab] = [await site.addUser(), await openTab(t, browser, site)];
    const { page } = tab;
    const sizes = [];
    page.on('requestfinished', (request) => sizes.push(request.sizes()));
    await page.goto(`${site.url}/login`, { waitUntil: 'networkidle' });
    const bytes = (await Promise.all(sizes)).reduce(
      (sum, each) => sum + each.responseBodySize + each.responseHeadersSize,
      0,
    );
    t.ok(bytes > 10_000 && bytes < 50_000, `${bytes} bytes`);
    page.removeAllListeners('requestfinished');
    t.strictSame(
      await page.locator('.field input').evaluateAll((all) => all.map((each) => each.autocomplete)),
      ['username webauthn', 'current-password'],
    );

    const logins = [];
    page.on(
      'request',
      (each) => each.url().endsWith('/api/login') && logins.push(each.postDataJSON().cookie),
    );
    await page.keyboard.type(user.username);
    await page.keyboard.press('Tab');
    await page.keyboard.type(PASSWORD);
    await page.keyboard.press('Enter');
    await page.keyboard.press('Enter');
    await tab.seeHeading('Account');
    t.strictSame(logins, [true], 'one request, which asked for cookies in place of a token');
    t.equal(await tab.focused(), 'Account');
    t.notMatch(
      await page.evaluate(() => {
        const { document, localStorage, sessionStorage } = globalThis;
        return document.cookie + JSON.stringify([localStorage, sessionStorage]);
      }),
      /[\w-]{20}/,
    );
    t.strictSame(
      (await tab.context.cookies()).map(({ httpOnly }) => httpOnly),
      [true, true],
    );
  },
);

t.test('login redirects only to allowed return URLs, and detects a redirect loop', async (t) => {
  const [user, tab] = [await site.addUser(), await openTab(t, browser, site)];
  const { page, context } = tab;
  const link = `${appUrl}/deep?a=1&b=%2F#part`;

  for (let round = 0; round < 3; round++) {
    await page.goto(link);
    await tab.follow('Forgot password?');
    await tab.follow('Back to login');
    await tab.logIn(user.username);
    await tab.see(/^The app$/);
    t.equal(page.url(), link);

    // A missing SSO cookie is set again. Three such redirects are not treated as a redirect loop,
    // because there is a logout between them.
    await context.clearCookies({ domain: `.${DOMAIN}` });
    await page.goto(`${appUrl}/again`, { waitUntil: 'commit' });
    await tab.see(/^The app$/);
    if (round === 2) break;
    await tab.open('/account');
    await tab.press('Log out');
    await tab.seeHeading('Log in');
  }

  await page.goto(`${appUrl}/deaf`, { waitUntil: 'commit' });
  await tab.seeHeading('The app keeps sending you back');

  for (const returnUrl of [
    `http://not${DOMAIN}:${appPort}/`,
    `//localhost:${appPort}`,
    'javascript:alert(1)',
  ]) {
    await page.goto(site.url + loginFor(returnUrl), { waitUntil: 'commit' });
    await tab.press(`Continue as ${user.username}`);
    await tab.seeHeading('Account');
    t.equal(page.url(), `${site.url}/account`, returnUrl);
  }
});

t.test('markup in any name shows as text', async (t) => {
  const tab = await openLoggedIn(t, { staff: true });
  const otherUser = await site.addUser();
  await site.addFactor(otherUser);
  must(
    await site.call(`PUT /api/users/${otherUser.id}/ban`, {
      ...tab.user,
      body: { reason: MARKUP, password: PASSWORD },
    }),
  );
  await site.sql('UPDATE users SET username = $2, email = $2 WHERE id = $1', [
    otherUser.id,
    MARKUP,
  ]);
  for (const table of ['sessions', 'second_factors'])
    await site.sql(`UPDATE ${table} SET name = $2 WHERE user_id = $1`, [otherUser.id, MARKUP]);

  await tab.open('/admin/audit');
  await tab.see(`The account was banned: “${MARKUP}”`);
  t.equal(await tab.page.title(), `Audit log · ${MARKUP}`);
  await tab.find('link', MARKUP).first().click();
  await tab.seeHeading(MARKUP);
  await tab.find('button', `Remove ${MARKUP}`).waitFor();
  await tab.press(`End ${MARKUP}`);
  await tab.seeHeading(`End “${MARKUP}”?`);
  t.equal(await tab.page.locator('img').count(), 1, 'only the logo');
});

t.test('the form keeps its values during reverification', async (t) => {
  const [tab, { username: taken }] = [await openLoggedIn(t), await site.addUser()];
  const { codes } = await site.addFactor(tab.user);
  await tab.press('Change username');
  await tab.submit({ Username: taken });
  await tab.prove();
  await tab.seeAlert('That username is taken');
  t.equal(await tab.field('Username').inputValue(), taken);

  await tab.submit({ Username: 'renamed' });
  await tab.prove(null, 'not the password');
  await tab.seeAlert('That password is not right');
  await tab.prove();
  await tab.field('Six-digit code').waitFor();
  await site.sql('DELETE FROM challenges');
  await tab.submit({ 'Six-digit code': '123456' });
  await tab.seeAlert('Start again');
  await tab.page.keyboard.press('Escape');
  await tab.seeHeading('Change username');
  t.equal(await tab.focused(), 'Save');
  t.equal(await tab.field('Username').inputValue(), 'renamed');
  await tab.submit({});

  await tab.prove();
  await tab.press('Use a backup code');
  const held = new Promise((resolve) => tab.page.route('**/username', resolve));
  await tab.submit({ 'Backup code': codes.pop() });
  const route = await held;
  await tab.page.keyboard.press('Escape');
  t.equal(await tab.page.locator('dialog').count(), 2, 'a request in progress cannot be cancelled');
  await route.continue();
  await tab.see('to “renamed”');
  t.equal(await tab.focused(), 'Change username');
});

t.test('the account changes that pages-journey.test.js does not cover also work', async (t) => {
  const [tab, otherUser] = [await openLoggedIn(t, { staff: true }), await site.addUser()];
  await site.addFactor(otherUser);
  await tab.open(`/admin/users/${otherUser.id}`);
  await tab.press('Mark verified');
  await tab.prove();
  await tab.see('The email address was verified');
  for (const [button, message] of [
    ['Make staff', 'Staff access was granted'],
    ['Remove phone', 'Authenticator app “phone” was removed'],
    ['Delete user', `${otherUser.username} is deleted.`],
  ]) {
    await tab.press(button);
    await tab.confirm();
    await tab.see(message);
  }

  await tab.follow('Account');
  await tab.press('Send link');
  await tab.see('on its way');
  await tab.press('Change email address');
  await tab.submit({ 'Email address': 'moved@example.com' });
  await tab.prove();
  await tab.see('to “moved@example.com”');

  const { codes } = await site.addFactor(tab.user);
  await tab.press('Change password');
  await tab.submit({ 'New password': NEW_PASSWORD, 'Repeat new password': 'another one' });
  await tab.seeAlert('The two passwords differ');
  await tab.submit({ 'Repeat new password': NEW_PASSWORD });
  await tab.prove(codes);
  await tab.press('Replace backup codes');
  await tab.submit({});
  await tab.prove(codes, NEW_PASSWORD);
  t.equal((await tab.saveSecret()).length, 10);
});

t.test('sessions are paginated, and can be revoked several at a time or all at once', async (t) => {
  const tab = await openLoggedIn(t);
  await site.addSessions(tab.user, 20);
  // Give these sessions IDs that the API accepts, and make them the oldest, so that they fill the
  // last page.
  await site.sql(`UPDATE sessions SET created_at = '2020-01-01',
     id = lpad((random() * 1e14)::bigint::text, 15, '1') WHERE name = 'bulk'`);
  await tab.follow('Sessions');
  await tab.press('Next page');
  await tab.see('21–22 of 22');
  for (const box of await tab.find('checkbox').all()) await box.check();
  await tab.press('End 2 selected');
  await tab.press('End now');
  await tab.see('This device');
  await tab.press('End all others');
  await tab.press('End now');
  await tab.see('Ended 19 sessions.');
});

t.test('a temporary failure is never shown as a logout', async (t) => {
  const tab = await openLoggedIn(t);
  const { page } = tab;
  for (const [fail, words] of [
    [(route) => route.abort(), 'cannot be reached'],
    [
      (route) => route.fulfill({ status: 502, body: '<h1>Bad Gateway</h1>' }),
      'temporarily unavailable',
    ],
  ]) {
    await page.route('**/api/users/me/overview', fail);
    await page.reload();
    await tab.seeAlert(words);
    await page.unrouteAll();
    await tab.press('Try again');
    await tab.seeHeading('Account');
  }

  await page.route('**/assets/shell-*', (route) => route.abort());
  await page.reload();
  await tab.seeAlert('did not load');
  await page.unrouteAll();
  await tab.press('Try again');
  await tab.seeHeading('Account');

  await site.sql('INSERT INTO kill_switches VALUES (8)');
  t.teardown(() => site.sql('DELETE FROM kill_switches'));
  await tab.follow('Sessions');
  await tab.seeAlert('Staff have paused this for now. Try again later.');
  t.equal(page.url(), `${site.url}/account/sessions`);
  await tab.press('Log out');
  await tab.seeHeading('You are still logged in');
  await tab.press('Forget it on this browser');
  await tab.seeHeading('Log in');
  t.strictSame(await tab.context.cookies(), []);
});

t.test(
  'login reports blocked cookies, and offers a choice if another tab has logged in',
  async (t) => {
    const [user, tab] = [await site.addUser(), await openTab(t, browser, site)];
    await tab.open('/login');
    await tab.page.route('**/api/login', (route) =>
      route.fulfill({ status: 201, json: { exp: 1 } }),
    );
    await tab.logIn(user.username);
    await tab.seeAlert(`Allow cookies for this site, or open it at ${site.url}`);
    await tab.page.unrouteAll();

    const body = JSON.stringify({ username: user.username, password: PASSWORD, cookie: true });
    await tab.page.evaluate(
      (body) =>
        fetch('api/login', { method: 'POST', headers: { 'X-Requested-With': 'sessiond' }, body }),
      body,
    );
    await tab.logIn(user.username);
    await tab.press(`Continue as ${user.username}`);
    await tab.seeHeading('Account');
  },
);

t.test(
  'a dialog opened for one account does not affect an account that logs in later',
  async (t) => {
    const [tab, next] = [
      await openLoggedIn(t, { path: '/account/sessions' }),
      await site.addUser(),
    ];
    await tab.press('End all others');
    const { account } = await addBrowser(site, next);
    const [cookie] = (await tab.context.cookies()).filter(({ name }) => name.endsWith('account'));
    await tab.context.addCookies([{ ...cookie, value: account }]);
    await tab.press('End now');
    await tab.see(`now logged in as ${next.username}`);
    await tab.seeHeading('Sessions');
    t.strictSame(
      [await site.verify(tab.user.token), await site.verify(next.token)],
      ['200', '200'],
    );
  },
);

t.test(
  'a new token is shown even if the user presses Back while it is being created',
  async (t) => {
    const tab = await openLoggedIn(t);
    await tab.follow('Sessions');
    await tab.press('New token');
    await tab.field(/^ACCOUNT_READ/).check();
    await tab.submit({ Name: 'job' });
    await tab.page.route('**/api/users/me/sessions', async (route) => {
      await tab.page.goBack();
      await tab.seeHeading('Account');
      await route.continue();
    });
    await tab.prove();
    await tab.seeHeading('Save your token');
    t.equal(await site.verify((await tab.saveSecret())[0]), '200');
  },
);

t.test(
  'with GLOBAL on, staff can log in on a browser where another user is logged in',
  async (t) => {
    const [tab, staff] = [await openLoggedIn(t), await site.addUser({ staff: true })];
    await site.sql('INSERT INTO kill_switches VALUES (8)');
    t.teardown(() => site.sql('DELETE FROM kill_switches'));
    await tab.open(`/admin/users/${staff.id}`);
    await tab.follow('Log in as staff');
    await tab.press('Staff: clear any other login first');
    await tab.see('holds no login now');
    await tab.logIn(staff.username);
    await tab.seeHeading(staff.username);
    t.equal(await tab.find('button', 'Ban').count(), 0, 'staff have no button to ban themselves');
  },
);

t.test(
  'passkey autofill is renewed before it expires, and the passkey button cancels it',
  async (t) => {
    const tab = await openTab(t, browser, site);
    const { page } = tab;
    await page.clock.install();
    await page.addInitScript(() => {
      globalThis.asked = [];
      navigator.credentials.get = (options) => new Promise(() => globalThis.asked.push(options));
      globalThis.PublicKeyCredential.isConditionalMediationAvailable = async () => true;
    });
    async function asked(count) {
      await page.waitForFunction((count) => globalThis.asked.length === count, count);
      return page.evaluate(() =>
        globalThis.asked.map(({ mediation = 'modal', signal }) =>
          signal?.aborted ? 'aborted' : mediation,
        ),
      );
    }
    await tab.open('/login');
    t.strictSame(await asked(1), ['conditional']);
    await page.clock.fastForward('04:30');
    t.strictSame(await asked(2), ['aborted', 'conditional']);
    await tab.press('Log in with a passkey');
    t.strictSame(await asked(3), ['aborted', 'aborted', 'modal']);

    await tab.open('/login');
    await asked(1);
    await tab.follow('Forgot password?');
    await tab.seeHeading('Reset your password');
    t.strictSame(await asked(1), ['aborted'], 'leaving the form cancels autofill');

    const held = new Promise((resolve) => page.route('**/login/passkey', resolve, { times: 1 }));
    await tab.open('/login');
    const late = await held;
    await tab.press('Log in with a passkey');
    await asked(1);
    await Promise.all([page.waitForEvent('requestfinished'), late.continue()]);
    await page.evaluate(() => fetch('site.json'));
    t.strictSame(
      await asked(1),
      ['modal'],
      'a late autofill challenge does not interrupt the prompt',
    );
  },
);

t.test(
  'a page reloads its data when the user returns, and an ID cannot change the API path',
  async (t) => {
    const tab = await openLoggedIn(t, { staff: true, path: '/admin/users/..%2Froles' });
    const { page } = tab;
    await tab.seeHeading('User not found');
    await Promise.all([
      page.waitForEvent('load'),
      page.evaluate(
        () =>
          void globalThis.dispatchEvent(Object.assign(new Event('pageshow'), { persisted: true })),
      ),
    ]);
    await tab.seeHeading('User not found');
    await site.sql('DELETE FROM sessions WHERE user_id = $1', [tab.user.id]);
    await page.evaluate(() => globalThis.document.dispatchEvent(new Event('visibilitychange')));
    await tab.see('Your session has ended');
  },
);

t.test(
  'the pages work under a path prefix, at an IP address, with the default login rate limit',
  async (t) => {
    const port = await listen(t, (request, response) => {
      const { method, url, headers } = request;
      if (!/^\/auth\b/.test(url)) return response.writeHead(404).end();
      const target = `${origin}/${url.replace(/^\/auth\/?/, '')}`;
      request.pipe(
        forward(target, { method, headers, agent: false }, (upstream) =>
          upstream.pipe(response.writeHead(upstream.statusCode, upstream.headers)),
        ),
      );
    });
    const url = `http://127.0.0.1:${port}/auth`;
    const origin = await site
      .sibling(t, { PUBLIC_URL: url, COOKIE_DOMAIN: '', RATE_LIMIT_LOGIN: '' })
      .listen();
    const [user, tab] = [await site.addUser({ staff: true }), await openTab(t, browser, { url })];

    await tab.open('');
    await tab.seeHeading('Log in');
    t.equal(await tab.find('button', 'Log in with a passkey').count(), 0);
    t.equal(await tab.find('link', 'Create an account').count(), 0, 'registration is closed');
    await tab.open(`/admin/users/${user.id}/`);
    await tab.logIn(user.username);
    await tab.seeHeading(user.username);
    await tab.follow('Account');
    await tab.see('need this page to be opened by its host name');
    t.equal(tab.page.url(), `${url}/account`);

    await tab.press('Log out');
    await tab.seeHeading('Log in');
    await site.sql('UPDATE counters SET count = 10');
    await tab.logIn(user.username);
    await tab.seeAlert(/Too many attempts\. Try again in \d minutes\./);
  },
);
