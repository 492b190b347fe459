// Plays the parts of an app and of a browser in OAuth flows. It uses only an API client's `call`,
// so it works both in this process and against a server.

import assert from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { OPERATOR } from '#domain/actors/actor.js';
import { addClient } from '#domain/clients/clients.js';
import { must } from './client.js';
import { addBrowser, NAVIGATION } from './cookies.js';

export const CALLBACK = 'https://app.example.com/callback';

let appCount = 0;

/** Adds an app, by default a confidential one. Returns it as `client add --json` prints it. */
export const addApp = ({ service }, { name = `app${++appCount}`, ...settings } = {}) =>
  addClient(service, OPERATOR, name, { redirectUris: [CALLBACK], ...settings });

/** Creates a user, and logs them in with cookies. Returns the user, with the cookies in `browser`. */
export async function addVisitor(api, options) {
  const user = await api.addUser(options);
  return { ...user, browser: await addBrowser(api, user) };
}

/** Encodes a query or form. An undefined value is left out, and an array repeats its name. */
export const encode = (fields) =>
  String(
    new URLSearchParams(
      Object.entries(fields).flatMap(([name, value]) =>
        [value ?? []].flat().map((each) => [name, each]),
      ),
    ),
  );

export function newPkce() {
  const verifier = randomBytes(32).toString('base64url');
  const challenge = createHash('sha256').update(verifier).digest('base64url');
  return { verifier, fields: { code_challenge: challenge, code_challenge_method: 'S256' } };
}

export const basicAuth = ({ client_id, client_secret }) => ({
  authorization: `Basic ${Buffer.from(`${client_id}:${client_secret}`).toString('base64')}`,
});

/** Summarises a response as a string, such as "200" or "400 invalid_grant". */
export const oauthOutcome = ({ status, body }) =>
  status < 400 ? String(status) : `${status} ${body.error}`;

/**
 * Navigates a browser, which may be null for one with no cookies, to a path or to a URL of the
 * server. Does not follow a redirect, but adds its URL as `location` and its query as `query`.
 */
export async function navigate({ call }, browser, url, options) {
  const response = await call(`GET ${url.replace(/^https?:\/\/[^/]*/, '')}`, {
    ...options,
    headers: {
      ...NAVIGATION,
      ...(browser && { cookie: browser.page.cookie }),
      ...options?.headers,
    },
  });
  const location = response.headers.location && new URL(response.headers.location);
  return { ...response, location, query: location && Object.fromEntries(location.searchParams) };
}

/**
 * Summarises where `navigate` was sent: "code" or the OAuth error if to the app, the path if to one
 * of sessiond's pages, or "error page".
 */
export function resultOf({ status, headers, location, query }) {
  if (!location)
    return status === 400 && /html/.test(headers['content-type']) ? 'error page' : status;
  return query.code ? 'code' : (query.error ?? location.pathname);
}

/** The parameters of a valid authorization request, with `more` added or replaced. */
export const requestFor = (app, more) => ({
  response_type: 'code',
  client_id: app.client_id,
  redirect_uri: app.redirectUris[0],
  scope: 'openid',
  ...more,
});

export const authorize = (api, browser, app, more) =>
  navigate(api, browser, `/oauth/authorize?${encode(requestFor(app, more))}`);

/** What the /authorize page shows, given the redirect that led there. */
export const describeRequest = async ({ call }, browser, { query }) =>
  must(await call(`GET /api/authorization?request=${query.request}`, { headers: browser?.page }));

/** Clicks Allow, or Deny, on the /authorize page that `redirect` leads to, and resumes the request. */
export async function decide(api, browser, redirect, allow = true) {
  const { userId, step } = await describeRequest(api, browser, redirect);
  const body = { request: redirect.query.request, userId, step, allow };
  const { resumeUrl } = must(
    await api.call('POST /api/authorization', { headers: browser.page, body }),
  );
  return navigate(api, browser, resumeUrl);
}

/** Posts a form as the app. It authenticates by HTTP Basic if it has a secret. */
export const postAs = ({ call }, app, path, fields, options) =>
  call(`POST ${path}`, {
    ...options,
    body: encode({ ...(!app.client_secret && { client_id: app.client_id }), ...fields }),
    headers: {
      'content-type': 'application/x-www-form-urlencoded',
      ...(app.client_secret && basicAuth(app)),
      ...options?.headers,
    },
  });

export function redeem(api, app, code, more, options) {
  const fields = { grant_type: 'authorization_code', code, redirect_uri: app.redirectUris[0] };
  return postAs(api, app, '/oauth/token', { ...fields, ...more }, options);
}

export function refresh(api, app, token, more, options) {
  const fields = { grant_type: 'refresh_token', refresh_token: token };
  return postAs(api, app, '/oauth/token', { ...fields, ...more }, options);
}

export const revoke = (api, app, token) => postAs(api, app, '/oauth/revoke', { token });

export const introspect = (api, client, token) => postAs(api, client, '/api/introspect', { token });

/** Runs the whole code flow with PKCE, and consents if asked. Returns the token response's body. */
export async function logInToApp(api, browser, app, more) {
  const { verifier, fields } = newPkce();
  let response = await authorize(api, browser, app, { ...fields, ...more });
  if (response.query?.request) response = await decide(api, browser, response);
  assert.ok(response.query?.code, `${response.status} ${response.location ?? response.body}`);
  const { redirect_uri } = requestFor(app, more);
  return must(
    await redeem(api, app, response.query.code, { code_verifier: verifier, redirect_uri }),
  );
}

/** Adds a machine. Returns it as `client add --json` prints it. */
export const addMachine = (api, settings) =>
  addApp(api, { machine: true, redirectUris: undefined, ...settings });

export const askAsMachine = (api, machine, more, options) =>
  postAs(api, machine, '/oauth/token', { grant_type: 'client_credentials', ...more }, options);

export const startDeviceFlow = (api, app, more, options) =>
  postAs(api, app, '/oauth/device', { scope: 'openid', ...more }, options);

export function pollAsDevice(api, app, device_code, options) {
  const fields = { grant_type: 'urn:ietf:params:oauth:grant-type:device_code', device_code };
  return postAs(api, app, '/oauth/token', fields, options);
}

/** Clicks Allow, or Deny, on the /device page, as a user from `addVisitor`. */
export const decideDevice = ({ call }, { id, browser }, userCode, allow = true) =>
  call('POST /api/device', { headers: browser.page, body: { userCode, userId: id, allow } });

/** Registers a client by RFC 7591, by default a public one. */
export const register = ({ call }, more, options) =>
  call('POST /oauth/register', {
    ...options,
    body: { redirect_uris: [CALLBACK], token_endpoint_auth_method: 'none', ...more },
  });

/** The same, but returns the client in the form that the other helpers take. */
export async function addSelfRegistered(api, more) {
  const client = must(await register(api, more));
  return { ...client, redirectUris: client.redirect_uris };
}
