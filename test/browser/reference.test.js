import { once } from 'node:events';
import { createServer, request as send } from 'node:http';
import t from 'tap';
import { startApp } from '../support/app.js';
import { startBrowser } from '../support/browser.js';
import { scaled } from '../support/scale.js';

// Run by itself, a file gets only 30 seconds.
t.setTimeout(300_000);

/** Proxies /auth/ to sessiond, and returns 404 elsewhere. It sets Host to sessiond's own host. */
const proxy = createServer((request, response) => {
  const { url, method, headers } = request;
  if (!url.startsWith('/auth/')) return response.writeHead(404).end();
  const options = { method, headers: { ...headers, host: new URL(behind).host } };
  request.pipe(
    send(behind + url.slice('/auth'.length), options, (upstream) =>
      upstream.pipe(response.writeHead(upstream.statusCode, upstream.headers)),
    ),
  );
});
await once(proxy.listen(0, '127.0.0.1'), 'listening');
t.teardown(() => proxy.close());
const publicUrl = `http://localhost:${proxy.address().port}/auth`;

const api = await startApp(t);
const direct = await api.listen();
const behind = await api.sibling(t, { PUBLIC_URL: `${publicUrl}/` }).listen();
const user = await api.addUser();

const browser = await startBrowser(t);

const MAIN_CASES = [
  ['under a prefix', publicUrl, '/docs'],
  ['on a non-default host and port', direct, '/docs/'],
];
const OTHER_CASES = [
  ['under a prefix', publicUrl, '/docs/'],
  ['under a prefix', publicUrl, '/docs/?from=mail'],
  ['under a prefix', publicUrl, '/docs/static/index.html'],
  ['bypassing the proxy', behind, '/docs'],
  ['on a non-default host and port', direct, '/docs'],
];

// Swagger UI takes seconds to render, so CI tests only two of the URLs.
const CASES = scaled({ ci: MAIN_CASES, release: [...MAIN_CASES, ...OTHER_CASES] });

for (const [name, root, path] of CASES) {
  t.test(`"Try it out" works at ${path}, ${name}`, async (t) => {
    const page = await browser.newPage({ reducedMotion: 'reduce' });
    t.teardown(() => page.close());
    const errors = [];
    page.on('console', (message) => message.type() === 'error' && errors.push(message.text()));
    await page.goto(root + path);
    if (!t.strictSame(errors, [], 'the page loads')) return;

    await page.getByRole('button', { name: 'Authorize', exact: true }).click();
    const form = page.locator('.auth-container', { hasText: /^token/ });
    await form.getByRole('textbox').fill(user.token);
    await form.getByText('Authorize', { exact: true }).click();
    await form.getByText('Close').click();

    await page.getByText("Check a caller's token", { exact: true }).click();
    await page.getByRole('button', { name: 'Try it out' }).click();
    await page.getByRole('button', { name: 'Execute' }).click();
    t.equal(await page.locator('.request-url pre').innerText(), `${root}/api/verify`);
    t.match(await page.locator('.live-responses-table').innerText(), `"${user.username}"`);
    t.strictSame(errors, []);
  });
}
