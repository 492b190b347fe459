import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseEnv } from 'node:util';
import t from 'tap';
import { ban } from '#domain/accounts/bans.js';
import { grantRole, revokeRole } from '#domain/accounts/role-grants.js';
import { OPERATOR } from '#domain/actors/actor.js';
import { removeClient, updateClient } from '#domain/clients/clients.js';
import { argumentsIn, guideBlock, registerApp } from '../support/apps-guide.js';
import { startBrowser } from '../support/browser.js';
import { outcome, PASSWORD } from '../support/client.js';
import { ROOT } from '../support/databases.js';
import {
  startApache,
  startGitea,
  startOauth2Proxy,
  startSinglePageApp,
} from '../support/oidc-apps.js';
import { startSite } from '../support/pages.js';
import { freePort } from '../support/postgres.js';
import { eventually, sessiondJson, spawnClean } from '../support/processes.js';
import { PROXIES } from '../support/proxies.js';
import { releaseOnly } from '../support/scale.js';
import { run } from '../support/shell.js';

// Real apps log in through sessiond in Chromium, with the settings in docs/guides/log-in-to-apps.md.
// sessiond is on localhost and the apps are on 127.0.0.1, which a browser treats as another site.

t.setTimeout(300_000);

const { OUTBOUND_ALLOW } = parseEnv(guideBlock('OUTBOUND_ALLOW='));
const site = await startSite(t, { APP_ROLES: 'editor,viewer', OUTBOUND_ALLOW });
const browser = await startBrowser(t);

/** The app behind oauth2-proxy and Apache. It shows the request's headers. */
const backend = createServer(({ headers }, response) => {
  response.writeHead(200, {
    'content-type': 'text/plain; charset=utf-8',
    'cache-control': 'no-store',
    // This stops requests for /favicon.ico, which would refresh tokens in the background.
    'content-security-policy': "default-src 'none'",
  });
  response.end(JSON.stringify(headers));
});
await once(backend.listen(0, '127.0.0.1'), 'listening');
t.teardown(() => backend.close().closeAllConnections());
const BACKEND = `http://127.0.0.1:${backend.address().port}`;

/** Creates a user with a verified email address. `profile` is what an app should learn. */
async function addUser({ username, groups = ['editor', 'viewer'] } = {}) {
  const user = await site.addUser({ username });
  const name = `Zoë ${user.username}`;
  await site.sql('UPDATE users SET display_name = $2, verified_at = now() WHERE id = $1', [
    user.id,
    name,
  ]);
  for (const role of groups) await grantRole(site.service, OPERATOR, user.id, role);
  return { ...user, profile: { username: user.username, name, email: user.email, groups } };
}

const banUser = ({ id }) => ban(site.service, OPERATOR, id, null);

const stopLogouts = ({ client_id }) =>
  updateClient(site.service, OPERATOR, client_id, { backchannelLogoutUri: null });

/** Opens a page with no cookies, and returns it with the actions that these tests share. */
async function openPage(t, { url } = site) {
  const context = await browser.newContext();
  context.setDefaultTimeout(30_000);
  t.teardown(() => context.close());
  const page = await context.newPage();
  const press = (name) => page.getByRole('button', { name, exact: true }).click();
  const seeLoginPage = () => page.waitForURL(`${url}/login?*`);
  return {
    page,
    press,
    seeLoginPage,
    see: (text) => page.getByText(text).first().waitFor(),
    readJson: async () => JSON.parse(await page.locator('pre').textContent()),
    async logIn({ username }) {
      await seeLoginPage();
      await page.getByLabel('Username or email').fill(username);
      await page.getByLabel('Password', { exact: true }).fill(PASSWORD);
      await page.keyboard.press('Enter');
    },
    /** Logs out on sessiond's own pages, in another tab, so that the app is not told. */
    async logOutOfSessiond() {
      const tab = await context.newPage();
      await tab.goto(`${url}/account`);
      await tab.getByRole('button', { name: 'Log out' }).first().click();
      await tab.waitForURL(`${url}/login*`);
      await tab.close();
    },
  };
}

t.test('oauth2-proxy', async (t) => {
  const app = await registerApp(site, 'dashboard');
  await startOauth2Proxy(t, app, BACKEND);
  const SIGN_IN = 'Sign in with OpenID Connect';

  async function logIn(t, user) {
    const tab = await openPage(t);
    await tab.page.goto(`${app.url}/reports?year=2026`);
    await tab.press(SIGN_IN);
    await tab.logIn(user);
    return tab;
  }
  const arrives = ({ page }) => page.waitForURL(`${app.url}/reports?year=2026`);
  const statusIn = async ({ page }) => (await page.request.get(app.url)).status();

  t.test('learns who the user is, refreshes, and logs out of both', async (t) => {
    const user = await addUser();
    const tab = await logIn(t, user);
    await arrives(tab);
    t.hasStrict(await tab.readJson(), {
      'x-forwarded-user': user.id,
      'x-forwarded-preferred-username': user.username,
      'x-forwarded-email': user.email,
      'x-forwarded-groups': 'editor,viewer',
    });

    await revokeRole(site.service, OPERATOR, user.id, 'viewer');
    await eventually(async () => {
      await sleep(250);
      const { groups } = await (await tab.page.request.get(`${app.url}/oauth2/userinfo`)).json();
      return groups.join() === 'editor';
    });

    await tab.page.goto(app.block('/oauth2/sign_out'));
    t.equal(tab.page.url(), `${app.url}/`);
    await tab.press(SIGN_IN);
    await tab.seeLoginPage();
  });

  t.test('never sees a user who lacks the role that the app requires', async (t) => {
    await sessiondJson(argumentsIn(guideBlock('client update dashboard')), site.env);
    const tab = await logIn(t, await addUser({ groups: ['viewer'] }));
    await tab.see('You do not have access to dashboard');
    t.equal(await statusIn(tab), 403);
  });

  t.test('loses a user who logged out of sessiond, once the token expires', async (t) => {
    await updateClient(site.service, OPERATOR, app.client_id, { accessTokenLifetime: 5 });
    const staying = await logIn(t, await addUser());
    await arrives(staying);
    const leaving = await logIn(t, await addUser());
    await arrives(leaving);
    await leaving.logOutOfSessiond();
    await eventually(() => sleep(250).then(async () => (await statusIn(leaving)) === 403));
    t.equal(await statusIn(staying), 200, 'an older token of another user is refreshed');
  });
});

/** Starts a second instance, whose PUBLIC_URL has a path, behind the example Caddy configuration. */
async function startSiteUnderPath(t) {
  const port = await freePort();
  const url = `http://localhost:${port}/id`;
  const instance = site.sibling(t, { PUBLIC_URL: url, TRUST_PROXY: '127.0.0.1' });
  await PROXIES.caddy(t, { sessiond: new URL(await instance.listen()).port, port }, (config) =>
    config
      .replaceAll('auth.example.localhost', 'localhost')
      .replace(/reverse_proxy \{[^}]*\}/, 'handle_path /id/* {\n$&\n}'),
  );
  return { ...instance, url };
}

for (const [name, startProvider] of [
  ['Apache', () => site],
  ['Apache, with PUBLIC_URL under a path', startSiteUnderPath],
]) {
  t.test(name, async (t) => {
    const provider = await startProvider(t);
    // With less than a minute left on each token, Apache refreshes on every request.
    const app = await registerApp(provider, 'intranet', '--access-token-lifetime', '50s');
    t.teardown(() => removeClient(site.service, OPERATOR, app.client_id));
    await startApache(t, app, BACKEND);
    const [user, tab] = [await addUser(), await openPage(t, provider)];
    const { page } = tab;

    await page.goto(`${app.url}/reports?year=2026`);
    await tab.logIn(user);
    await page.waitForURL(`${app.url}/reports?year=2026`);
    const first = await tab.readJson();
    t.hasStrict(first, {
      oidc_claim_iss: provider.url,
      oidc_claim_sub: user.id,
      oidc_claim_preferred_username: user.username,
      oidc_claim_email: user.email,
      oidc_claim_groups: 'editor,viewer',
    });
    t.equal(Buffer.from(first.oidc_claim_name, 'latin1').toString(), user.profile.name);
    const visit = await page.goto(app.url);
    t.equal(visit.request().redirectedFrom(), null, 'Apache keeps its own session');
    const second = await tab.readJson();
    t.not(second.oidc_access_token, first.oidc_access_token, 'it refreshes');
    t.equal(second.oidc_claim_auth_time, first.oidc_claim_auth_time);

    // The post-logout URI needs a login too, so the browser ends at the login page.
    await page.goto(app.block('?logout=http'));
    await tab.logIn(user);
    await page.waitForURL(`${app.url}/`);

    await stopLogouts(app);
    await banUser(user);
    await page.goto(app.url);
    t.match(await page.innerText('body'), 'Logged Out', 'a ban holds at the next refresh');
    await page.goto(app.url);
    await tab.see('This account is suspended');
  });
}

t.test('a ban ends the session in Apache, by back-channel logout', async (t) => {
  // With the guide's token lifetime, Apache does not refresh during this test.
  const app = await registerApp(site, 'intranet');
  t.teardown(() => removeClient(site.service, OPERATOR, app.client_id));
  await startApache(t, app, BACKEND);

  async function logIn() {
    const [user, tab] = [await addUser(), await openPage(t)];
    await tab.page.goto(app.url);
    await tab.logIn(user);
    await tab.page.waitForURL(`${app.url}/`);
    return { ...tab, user };
  }
  async function isInApache({ page, user, readJson }) {
    const visit = await page.goto(app.url);
    return !visit.request().redirectedFrom() && (await readJson()).oidc_claim_sub === user.id;
  }
  const isPending = async () =>
    (await site.sql('SELECT FROM app_logouts WHERE app_id = $1', [app.client_id])).length > 0;

  const [banned, other] = [await logIn(), await logIn()];
  t.ok(await isInApache(banned));
  const before = { ...site.app.deliveryCounts.logouts };
  await banUser(banned.user);
  await eventually(async () => !(await isPending()));
  t.ok(site.app.deliveryCounts.logouts.delivered > before.delivered, 'Apache accepts the token');
  t.notOk(await isInApache(banned));
  await banned.see('This account is suspended');
  t.ok(await isInApache(other), "another user's session stays");

  await stopLogouts(app);
  await banUser(other.user);
  t.notOk(await isPending());
  t.ok(await isInApache(other), 'without a logout token, the session outlasts a ban');
});

t.test('a single-page app with oidc-client-ts', async (t) => {
  const source = readFileSync(join(ROOT, 'examples/oidc/spa/app.js'), 'utf8');
  t.ok(source.includes(guideBlock('new UserManager')), "the guide shows the example's settings");
  const app = await registerApp(site, 'spa');
  await startSinglePageApp(t, app);
  const [user, tab] = [await addUser(), await openPage(t)];
  const { page } = tab;

  async function logIn() {
    await tab.press('Log in');
    await tab.logIn(user);
    await tab.press('Allow');
    await tab.see(user.email);
  }

  await page.goto(app.url);
  const [userInfo] = await Promise.all([
    page.waitForResponse(`${site.url}/oauth/userinfo`),
    logIn(),
  ]);
  t.strictSame(await tab.readJson(), user.profile);
  t.hasStrict(await userInfo.json(), { sub: user.id, email: user.email });

  // The second refresh uses a rotated refresh token.
  for (const name of ['First rename', 'Second rename']) {
    await site.sql('UPDATE users SET display_name = $2 WHERE id = $1', [user.id, name]);
    await tab.press('Refresh tokens');
    await tab.see(name);
    t.strictSame(await tab.readJson(), { ...user.profile, name });
  }

  await Promise.all([page.waitForEvent('load'), tab.press('Log out')]);
  t.equal(page.url(), `${app.url}/`);
  await tab.see('Not logged in');

  await logIn();
  await tab.logOutOfSessiond();
  await tab.press('Refresh tokens');
  await tab.see('Not logged in');
});

t.test('a command-line tool with openid-client', async (t) => {
  const app = await registerApp(site, 'cli');
  const [user, tab] = [await addUser({ username: 'app-user' }), await openPage(t)];
  const [variables, logInCommand] = app.block('export ISSUER').split('\n');
  const verify = async (token, audience) =>
    outcome(await site.call(`GET /api/verify?audience=${audience}`, { token }));

  /** Runs a script that logs in, and opens the URL that it prints. Returns the script's output. */
  async function logInWith(script, inBrowser) {
    const args = ['-ec', `${variables}\n${script}\necho "$TOKEN"`];
    const child = spawnClean('bash', args, {
      cwd: ROOT,
      detached: true,
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    t.teardown(() => child.exitCode === null && process.kill(-child.pid));
    const closed = once(child, 'close');
    const output = { stdout: '', stderr: '' };
    for (const stream of ['stdout', 'stderr'])
      child[stream].setEncoding('utf8').on('data', (text) => (output[stream] += text));

    await tab.page.goto(await eventually(() => /^(http\S+)\n/m.exec(output.stderr)?.[1]));
    await inBrowser?.();
    await tab.press('Allow');
    await tab.see('You can close this tab.');
    t.equal((await closed)[0], 0, 'the tool succeeds', output);
    const lines = output.stdout.trim().split('\n');
    return { token: lines.pop(), lines, profile: JSON.parse(/\{.*\}/.exec(output.stderr)) };
  }

  const first = await logInWith(logInCommand, () => tab.logIn(user));
  t.strictSame(first.profile, user.profile);
  t.equal(await verify(first.token, app.client_id), '200');

  // The browser is now logged in and has consented, but the tool still needs the click.
  await sessiondJson(argumentsIn(guideBlock('client update cli')), site.env);
  const script = app.block('/api/verify?audience=');
  const second = await logInWith(script);
  t.strictSame(second.lines, script.match(/(?<=^# => ).*/gm));

  const [API, REJECTED] = ['https://api.example.com', '401 INVALID_SESSION'];
  t.equal(await verify(first.token, API), REJECTED);
  await run(ROOT, 'bash', '-c', `${variables}; node examples/oidc/cli.js logout ${first.token}`);
  t.equal(await verify(first.token, app.client_id), REJECTED);
  t.equal(await verify(second.token, API), '200');
  await tab.logOutOfSessiond();
  t.equal(await verify(second.token, API), REJECTED);
});

t.test('Gitea', releaseOnly, async (t) => {
  const app = await registerApp(site, 'gitea');
  await startGitea(t, app);

  async function signIn({ page }) {
    await page.goto(`${app.url}/user/login`);
    await page.getByRole('link', { name: 'Sign in with sessiond' }).click();
  }
  async function readAccount({ page }) {
    await page.goto(`${app.url}/user/settings`);
    return {
      username: await page.getByLabel('Username').inputValue(),
      name: await page.getByLabel('Full Name').inputValue(),
      email: await page.locator('#signed-user-email').textContent(),
      isAdmin: (await page.request.get(`${app.url}/-/admin`)).ok(),
    };
  }
  async function signOut({ page }) {
    await page.getByLabel('Profile and Settings').click();
    await page.getByText('Sign Out').click();
    await page.getByRole('link', { name: 'Sign In' }).waitFor();
  }

  const user = await addUser();
  const { username, name, email } = user.profile;
  const tab = await openPage(t);
  await signIn(tab);
  await tab.logIn(user);
  await tab.page.waitForURL(`${app.url}/`);
  t.strictSame(await readAccount(tab), { username, name, email, isAdmin: true });

  // Signing out ends only Gitea's session, so the next login needs no password.
  await revokeRole(site.service, OPERATOR, user.id, 'editor');
  await signOut(tab);
  await signIn(tab);
  await tab.page.waitForURL(`${app.url}/`);
  t.strictSame(await readAccount(tab), { username, name, email, isAdmin: false });

  await banUser(user);
  t.hasStrict(await readAccount(tab), { username }, 'as the guide warns, Gitea does not check');
  await signOut(tab);
  await signIn(tab);
  await tab.see('This account is suspended');
});
