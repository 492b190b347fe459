// Compares the backends' responses with sessiond's own.
import assert from 'node:assert/strict';
import { must } from '../../../test/support/client.js';
import { addApp, addVisitor, logInToApp } from '../../../test/support/oauth.js';
import { runBrowserCases } from './browser-cases.js';

const API = 'https://api.example.com';

/** A backend can write a missing optional field as null or false. */
const withoutDefaults = (body) =>
  JSON.parse(JSON.stringify(body), (key, value) =>
    ['client', 'machine', 'selfRegistered'].includes(key) && !value ? undefined : value,
  );

const summaryOf = ({ status, headers, body }) => ({
  status,
  challenge: headers['www-authenticate'],
  body: withoutDefaults(body),
});

async function addAccessToken(api, { browser }) {
  const app = await addApp(api, { resources: [API] });
  return (await logInToApp(api, browser, app, { resource: API })).access_token;
}

export default {
  async 'real: responds to tokens and audiences as /api/verify does'({ api, backends }) {
    const [user, staff] = [await addVisitor(api), await api.addUser({ staff: true })];
    const scoped = await api.addSession(user, 2);
    const accessToken = await addAccessToken(api, user);
    const statuses = new Set();
    for (const token of [
      ...[user.token, `Bearer ${staff.token}`, scoped.token, `bearer ${accessToken}`],
      ...[undefined, 'Bearer junk', 'Basic abc', user.browser.pass],
    ]) {
      for (const query of [
        ...['', 'scope=FILE_READ&scope=FILE_MODIFY', 'role=editor', 'role=unknown', 'staff=true'],
        ...['mfa=true', `audience=${API}`, `audience=${API}&sessions=true`, `audience=${API}/b`],
      ]) {
        const expected = summaryOf(await api.call(`GET /api/verify?${query}`, { token }));
        statuses.add(expected.status);
        for (const { name, call } of backends) {
          const actual = summaryOf(await call(`GET /token?${query}`, { token }));
          assert.deepEqual({ name, query, ...actual }, { name, query, ...expected });
        }
      }
    }
    assert.deepEqual([...statuses].sort(), [200, 400, 401, 403]);
  },

  async 'real: follows browser-cases.json'({ api, backends }) {
    const senders = backends.map(({ name, call }) => [
      name,
      ({ method, path, headers }) => call(`${method} ${path}`, { headers }),
    ]);
    assert.deepEqual(await runBrowserCases(api, Object.fromEntries(senders)), []);
  },

  async 'real: a ban ends the watches of a token, an access token and a cookie'(deployment) {
    const { api, backends, addAdmin } = deployment;
    const [user, admin] = [await addVisitor(api), await addAdmin()];
    const accessToken = await addAccessToken(api, user);
    const webSocket = { ...user.browser.app, 'sec-websocket-version': '13' };
    const watches = [];
    for (const { name, watch } of backends) {
      const from = (site) => watch('/watch/browser', { ...webSocket, 'sec-fetch-site': site });
      assert.equal((await from('same-site')).status, 403, name);
      for (const opened of [
        await from('same-origin'),
        await watch('/watch/browser', { authorization: user.token }),
        await watch('/watch/token', { authorization: user.token }),
        await watch(`/watch/token?audience=${API}`, { authorization: accessToken }),
      ])
        watches.push([name, opened]);
    }
    for (const [name, { status, reason }] of watches)
      assert.deepEqual([name, status, reason], [name, 200, undefined]);

    must(await api.call(`PUT /api/users/${user.id}/ban`, { ...admin, body: { reason: 'test' } }));
    for (const [name, { ended }] of watches) assert.equal(await ended, 'revoked', name);
  },
};
