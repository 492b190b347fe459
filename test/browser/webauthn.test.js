import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import t from 'tap';
import { startApp } from '../support/app.js';
import { startBrowser } from '../support/browser.js';
import { PASSWORD } from '../support/client.js';

const CLIENT = readFileSync(new URL(import.meta.resolve('cumulonimbus-wrapper')));

/** An empty page, and the published client for it to load. */
async function startSite() {
  const server = createServer((request, response) => {
    const isClient = request.url === '/client.js';
    response.setHeader('content-type', isClient ? 'text/javascript' : 'text/html');
    response.end(isClient ? CLIENT : '<!doctype html><title>App</title>');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close());
  return `http://localhost:${server.address().port}`;
}

const [allowed, unlisted] = [await startSite(), await startSite()];
const api = await startApp(t, {
  CORS_ORIGINS: allowed,
  WEBAUTHN_ORIGINS: allowed,
  RATE_LIMIT_DEFAULT: '',
});
const origin = await api.listen();
const { username } = await api.addUser();
const given = { username, password: PASSWORD, options: { baseURL: `${origin}/api` } };

const browser = await startBrowser(t);

t.test('a page on another origin enrols a security key and logs in with it', async (t) => {
  const page = await browser.newPage();
  const devtools = await page.context().newCDPSession(page);
  await devtools.send('WebAuthn.enable');
  await devtools.send('WebAuthn.addVirtualAuthenticator', {
    options: { protocol: 'ctap2', transport: 'usb' },
  });
  await page.goto(allowed);

  const outcome = await page.evaluate(async ({ username, password, options }) => {
    const { PublicKeyCredential, navigator } = globalThis;
    const { default: Client } = await import('/client.js');
    const first = await Client.login(username, password, false, options);
    const { result: begun } = await first.beginWebAuthnRegistration(password);
    const created = await navigator.credentials.create({
      publicKey: PublicKeyCredential.parseCreationOptionsFromJSON(begun),
    });
    const { result: factor } = await first.confirmWebAuthnRegistration(
      begun.token,
      'key',
      created.toJSON(),
    );

    const { token, types, challenge } = await Client.login(
      username,
      password,
      false,
      options,
    ).catch((error) => error);
    const signed = await navigator.credentials.get({
      publicKey: PublicKeyCredential.parseRequestOptionsFromJSON(challenge),
    });
    const second = await Client.login(
      username,
      { token, type: 'webauthn', response: signed.toJSON() },
      false,
      options,
    );
    const { result: session, ratelimit } = await second.getSelfSession();
    return {
      factor,
      types,
      session,
      ratelimit,
      token: second.token,
      ended: (await second.deleteAllSelfSessions()).result.count,
    };
  }, given);

  t.match(outcome, {
    factor: { type: 'webauthn', codes: { length: 10 } },
    types: ['webauthn', 'backup'],
    session: { name: /^Chrom.* on / },
    ratelimit: { limit: 100 },
    ended: 1,
  });
  t.equal(await api.verify(outcome.token), '200');
});

t.test('an unlisted origin cannot read the API, and no origin can read /api/verify', async (t) => {
  const page = await browser.newPage();
  const canRead = async (from, path) => {
    await page.goto(from);
    return page.evaluate(
      (url) =>
        fetch(url).then(
          () => true,
          () => false,
        ),
      origin + path,
    );
  };
  t.strictSame(
    [
      await canRead(allowed, '/api'),
      await canRead(unlisted, '/api'),
      await canRead(allowed, '/api/verify'),
    ],
    [true, false, false],
  );
});

t.test('the reference page renders under its content security policy', async (t) => {
  // With this many routes, Swagger UI renders only those near the viewport.
  const page = await browser.newPage({ viewport: { width: 1280, height: 10_000 } });
  const errors = [];
  page.on('console', (message) => message.type() === 'error' && errors.push(message.text()));
  await page.goto(`${origin}/docs`);
  await page.getByText('Create a scoped token').click();
  await page.getByText('Needs a login session').waitFor();
  t.strictSame(errors, []);
});
