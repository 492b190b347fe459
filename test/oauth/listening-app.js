// Plays an app that listens for back-channel logouts.

import { decodeJwt } from 'jose';
import { startEndpoint } from '../support/events.js';
import { addApp, addVisitor, logInToApp } from '../support/oauth.js';
import { eventually } from '../support/processes.js';

export const LOOPBACK = { OUTBOUND_ALLOW: '127.0.0.1' };
export const OFFLINE = { scope: 'openid offline_access' };

export const tokenIn = ({ body }) => new URLSearchParams(body).get('logout_token');

/** The claims by which an app matches a logout token to an ID token. */
export function subjectOf(token) {
  const { aud, sub, sid } = decodeJwt(token);
  return { aud, sub, sid };
}

/**
 * Adds an app with an `endpoint`. `pending()` returns its rows in the queue. `logouts()` waits until
 * there are none, and returns the subject of each request since the last call. A logout is queued
 * in the transaction that causes it, so an empty result means that none will come.
 */
export async function addListeningApp(t, api, { respond, ...settings } = {}) {
  const endpoint = await startEndpoint(t, respond);
  const app = await addApp(api, { offline: true, backchannelLogoutUri: endpoint.url, ...settings });
  // Once the endpoint has stopped, its port may belong to someone else.
  t.teardown(async () => {
    await api.sql('UPDATE apps SET backchannel_logout_uri = NULL WHERE id = $1', [app.client_id]);
    await api.sql('DELETE FROM app_logouts WHERE app_id = $1', [app.client_id]);
  });
  const pending = () => api.sql('SELECT * FROM app_logouts WHERE app_id = $1', [app.client_id]);
  async function logouts() {
    await eventually(async () => (await pending()).length === 0, 10);
    return endpoint.requests.splice(0).map(tokenIn).map(subjectOf);
  }
  return { ...app, endpoint, pending, logouts };
}

/** Logs a new user in to the app. Returns the user, with `tokens` and their ID token's `subject`. */
export async function addAppUser(api, app, { roles = [], ...request } = {}) {
  const user = await addVisitor(api);
  for (const role of roles)
    await api.sql('INSERT INTO role_grants (user_id, role) VALUES ($1, $2)', [user.id, role]);
  const tokens = await logInToApp(api, user.browser, app, request);
  return { ...user, tokens, subject: subjectOf(tokens.id_token) };
}
