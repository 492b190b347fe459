// Serves the login, account and admin pages that are built from src/web. They are static files that
// call the public API.

import { readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import fastifyStatic from '@fastify/static';
import fp from 'fastify-plugin';
import { keepOpener } from '#http/browsers/cross-origin.js';
import { PACKAGE_ROOT } from '#platform/package.js';
import { escapeHtml } from '#platform/text.js';

const BUILD_DIR = new URL('dist/web/', PACKAGE_ROOT);

/** The pages that an app's popup may pass through. */
const POPUP_PATHS = ['/login', '/register', '/forgot', '/authorize', '/logout'];

/** Every path gets the same HTML document, whose script renders the page for that path. */
const PAGE_PATHS = [
  ...POPUP_PATHS,
  '/',
  '/reset',
  '/verify',
  '/invite',
  '/device',
  '/account',
  '/account/sessions',
  '/admin',
  '/admin/users',
  '/admin/users/:uid',
  '/admin/invitations',
  '/admin/apps',
  '/admin/apps/:id',
  '/admin/providers',
  '/admin/providers/:name',
  '/admin/webhooks',
  '/admin/webhooks/:id',
  '/admin/switches',
  '/admin/audit',
];

const CONTENT_SECURITY_POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'self'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join('; ');

/** The page's `<base href>`: the path to sessiond's root, even if a proxy has stripped a prefix. */
function baseOf(url: string, publicUrl: string): string {
  // A proxy may send an absolute URL instead of a path.
  const path = url.replace(/^https?:\/\/[^/?]*|\?.*/gs, '');
  // Under the prefix /auth, both /auth and /auth/ arrive as /, and no relative URL works for both.
  if (path.length <= 1) return new URL(publicUrl).pathname.replace(/\/?$/, '/');
  return '../'.repeat(path.split('/').length - 2) || './';
}

export default fp(
  async (app) => {
    const { pages, appName, publicUrl } = app.service.settings;
    if (pages === 'off') return;

    const [beforeBase, afterBase] = readFileSync(new URL('index.html', BUILD_DIR), 'utf8')
      .split('{{base}}')
      .map((part) => part.replaceAll('{{appName}}', () => escapeHtml(appName)));
    for (const path of PAGE_PATHS) {
      app.get(path, async ({ url }, reply) =>
        (POPUP_PATHS.includes(path) ? keepOpener(reply) : reply)
          .type('text/html; charset=utf-8')
          .header('content-security-policy', CONTENT_SECURITY_POLICY)
          .header('x-frame-options', 'DENY')
          .send([beforeBase, afterBase].join(escapeHtml(baseOf(url, publicUrl)))),
      );
    }

    const root = fileURLToPath(new URL('assets', BUILD_DIR));
    const assets = new Set(readdirSync(root).filter((name) => !/\.(br|gz)$/.test(name)));
    await app.register(fastifyStatic, {
      root,
      serve: false,
      preCompressed: true,
      acceptRanges: false,
      // Each file name contains a hash of the file's content.
      immutable: true,
      maxAge: '1y',
    });
    app.get<{ Params: { name: string } }>('/assets/:name', ({ params: { name } }, reply) => {
      if (assets.has(name)) void reply.sendFile(name);
      else reply.callNotFound();
    });
  },
  { name: 'pages', encapsulate: true },
);
