import { setFlagsFromString } from 'node:v8';
import closeWithGrace from 'close-with-grace';
import { hasUsers } from '#domain/accounts/users.js';
import { loadWebauthn } from '#domain/second-factors/webauthn-library.js';
import { openService } from '#domain/service/open.js';
import type { Settings } from '#platform/config/settings.js';
import { describeDatabase, describeIgnoredSettings } from '#platform/db/description.js';
import { describeError } from '#platform/errors.js';
import { describeMail, LOCAL_LINKS_WARNING, mailsLocalLinks } from '#platform/mail/description.js';
import { buildApp } from './app.js';

const SHUTDOWN_LIMIT_MS = 20_000;

/** Runs the server until the process gets a signal, and then finishes the requests in progress. */
export async function serve(settings: Settings): Promise<void> {
  // By default, V8 lets the heap grow to four times its live size before it collects garbage.
  setFlagsFromString('--heap-growing-percent=20');
  // After a burst of traffic, V8 would treat the objects of a check as long-lived and allocate them
  // in the old generation, which doubles the cost of every later check.
  setFlagsFromString('--no-allocation-site-pretenuring');

  // Loading the library later would pause checks.
  const [service] = await Promise.all([openService(settings, 'server'), loadWebauthn()]);
  const app = buildApp(service);
  const close = (): Promise<void> => app.close().finally(() => service.close());

  try {
    app.log.info(describeDatabase(settings, service.connection));
    const unused = describeIgnoredSettings(settings);
    if (unused) app.log.warn(unused);
    app.log.info(describeMail(settings));
    if (mailsLocalLinks(settings)) app.log.warn(LOCAL_LINKS_WARNING);
    if (settings.cookieDomain && settings.usernames !== 'fixed') {
      app.log.warn(
        "COOKIE_DOMAIN is set without USERNAMES=fixed. If an app identifies users by X-Auth-Username, anyone who takes a deleted or renamed user's name gets that user's account in the app.",
      );
    }
    await app.ready();
    if (settings.previousSecret) {
      app.log.info(
        'Re-encrypted the stored data with SECRET. If every instance already uses the new SECRET, you can remove SECRET_PREVIOUS. Otherwise, wait until they all do, and restart one instance again before you remove it.',
      );
    }
    if (!(await hasUsers(service.db))) {
      app.log.warn(
        'There are no users yet. Add one with `sessiond user add NAME --staff` (in a checkout, put npx first).',
      );
    }
    // For "localhost" Fastify would open a second server, which shutdown would not drain.
    const host = settings.host === 'localhost' ? '127.0.0.1' : settings.host;
    await app.listen({ host, port: settings.port }).catch((cause: unknown) => {
      throw new Error(`Cannot listen on HOST and PORT: ${describeError(cause)}`, { cause });
    });
  } catch (error) {
    await close();
    throw error;
  }

  closeWithGrace({ delay: SHUTDOWN_LIMIT_MS, logger: app.log }, async ({ err, signal }) => {
    if (err) app.log.fatal({ err }, 'stopping after an unexpected error');
    else app.log.info({ signal }, 'stopping');
    await close();
  });
}
