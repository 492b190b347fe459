// Runs browser-cases.json. sessiond's own tests run it against /api/verify, through this file too.
import { readFileSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { waitOutLeases } from '#domain/checks/lease.js';
import { must } from '../../../test/support/client.js';
import { addBrowser, forwarded } from '../../../test/support/cookies.js';

const { settings, origin, cases } = JSON.parse(
  readFileSync(new URL('../browser-cases.json', import.meta.url), 'utf8'),
);

export const BROWSER_SETTINGS = settings;

/** Creates what the cases' placeholders stand for, and turns on the kill switch that they name. */
async function addPlaceholders(api) {
  const [user, other, banned] = [await api.addUser(), await api.addUser(), await api.addUser()];
  const revoked = await addBrowser(api, user);
  const values = {
    token: user.token,
    cookie: (await addBrowser(api, user)).pass,
    secondCookie: (await addBrowser(api, user)).pass,
    revokedCookie: revoked.pass,
    otherUsersCookie: (await addBrowser(api, other)).pass,
    bannedCookie: (await addBrowser(api, banned)).pass,
    padding: 'x'.repeat(3500),
  };
  must(await api.call('DELETE /api/users/me/sessions/me', { headers: revoked.page }));
  await api.sql('UPDATE users SET banned_at = now() WHERE id = $1', [banned.id]);
  await api.sql('INSERT INTO kill_switches VALUES (100) ON CONFLICT DO NOTHING');
  await waitOutLeases();
  return values;
}

/**
 * Sends every case through each function in `senders`, and returns a line for each wrong response. A
 * sender gets the request's `method`, its `path` with the query, and its `headers`, which include
 * those that a proxy adds.
 */
export async function runBrowserCases(api, senders) {
  const values = await addPlaceholders(api);
  const filled = JSON.stringify(cases).replace(/\{(\w+)\}/g, (_, name) => values[name]);
  const failures = [];
  for (const { name, method = 'GET', path = '/browser', headers, ...expected } of JSON.parse(
    filled,
  )) {
    const request = { method, path, headers: { ...forwarded(method, origin + path), ...headers } };
    for (const [sender, send] of Object.entries(senders)) {
      const response = await send(request);
      const [page, returnTo] = response.headers?.location?.split('?return=') ?? [];
      const actual = {
        status: response.status,
        ...(page && { location: page }),
        ...(returnTo && { returnTo: decodeURIComponent(returnTo) }),
      };
      if (!isDeepStrictEqual(actual, expected))
        failures.push(`${sender}, ${name}: ${JSON.stringify(actual).slice(0, 200)}`);
    }
  }
  return failures;
}
