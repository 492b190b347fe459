import t from 'tap';
import { skipLeaseWait, startApp } from '../support/app.js';
import { Authenticator } from '../support/authenticator.js';
import { must, outcome, PASSWORD, totpCode } from '../support/client.js';
import { addReceiver } from '../support/events.js';
import { CLIENT } from '../support/federation/stand-in.js';
import { addStandIn, ALLOW_LOOPBACK } from '../support/federation/visitors.js';
import { addInvitation, addLink, NEW_PASSWORD, startSmtp } from '../support/mail.js';
import { addApp } from '../support/oauth.js';
import { collectRoutes } from '../support/routes.js';

// The expected access rules. They are listed independently of the app's own access data.

const ALL = 1;
const EVERY_OTHER_BIT = 2 ** 21 - 2;
const [LOGIN_SESSION, STAFF_LOGIN] = ['login session', 'staff login session'];
const [ACCOUNT_READ, ACCOUNT_MODIFY, FACTOR_READ, SESSION_READ, SESSION_MODIFY] = [
  4, 8, 16, 32, 64,
];
const [READ_ACCOUNTS, MODIFY_ACCOUNTS, READ_FACTORS, MODIFY_FACTORS] = [512, 1024, 2048, 4096];
const [READ_SESSIONS, MODIFY_SESSIONS, MODIFY_SWITCHES] = [8192, 16384, 524288];
const [CREATE, MODIFY, DELETE, VERIFY, LOGIN, GLOBAL] = [0, 1, 2, 3, 4, 8];

const INVALID = '401 INVALID_SESSION';
const FORBIDDEN = '403 INSUFFICIENT_PERMISSIONS';
const BANNED = '403 BANNED';
const MISSING = '400 MISSING_FIELDS';
const NO_CLIENT = '401 invalid_client';
const NO_TOKEN = '401 invalid_token';
const NO_FORM = '400 invalid_request';
const NOT_OPEN = '404 invalid_request';
const BAD_REQUEST_PAGE = '400 page';
const NO_CHALLENGE = '401 INVALID_SECOND_FACTOR_RESPONSE';
const NO_REQUEST_PAGE = '403 page';
const NO_GUARD = '401 INSUFFICIENT_PERMISSIONS';

// prettier-ignore
const GUARDED = [
  // route                                       needs            reverifies  switches         status
  ['POST /api/users/me/sessions',                LOGIN_SESSION,   'login',    [MODIFY, LOGIN], 201],
  ['GET /api/users/me/sessions',                 SESSION_READ,    null,       [],              200],
  ['GET /api/users/me/sessions/:sid',            SESSION_READ,    null,       [],              200],
  ['GET /api/users/me/scopes',                   LOGIN_SESSION,   null,       [],              200],
  ['DELETE /api/users/me/sessions/:sid',         SESSION_MODIFY,  null,       [MODIFY],        200],
  ['DELETE /api/users/me/sessions',              SESSION_MODIFY,  null,       [MODIFY],        200],
  ['DELETE /api/users/me/sessions/all',          SESSION_MODIFY,  null,       [MODIFY],        200],
  ['GET /api/users/:uid/sessions',               READ_SESSIONS,   null,       [],              200],
  ['GET /api/users/:uid/sessions/:sid',          READ_SESSIONS,   null,       [],              200],
  ['DELETE /api/users/:uid/sessions/:sid',       MODIFY_SESSIONS, null,       [],              200],
  ['DELETE /api/users/:uid/sessions',            MODIFY_SESSIONS, null,       [],              200],
  ['DELETE /api/users/:uid/sessions/all',        MODIFY_SESSIONS, null,       [],              200],
  ['GET /api/users/me/apps',                     SESSION_READ,    null,       [],              200],
  ['DELETE /api/users/me/apps/:clientId',        SESSION_MODIFY,  null,       [MODIFY],        200],
  ['GET /api/users/:uid/apps',                   READ_SESSIONS,   null,       [],              200],
  ['DELETE /api/users/:uid/apps/:clientId',      MODIFY_SESSIONS, null,       [],              200],
  ['POST /api/authorization',                    LOGIN_SESSION,   null,       [LOGIN],         FORBIDDEN], // It needs the cookie
  ['POST /api/device/lookup',                    LOGIN_SESSION,   null,       [LOGIN],         FORBIDDEN], // So do these two
  ['POST /api/device',                           LOGIN_SESSION,   null,       [LOGIN],         FORBIDDEN],
  ['POST /api/reauthenticate',                   LOGIN_SESSION,   'always',   [LOGIN],         200],

  ['GET /api/clients',                           STAFF_LOGIN,     null,       [],              200],
  ['GET /api/clients/self-registered',           STAFF_LOGIN,     null,       [],              200],
  ['POST /api/clients',                          STAFF_LOGIN,     'always',   [],              201],
  ['GET /api/clients/:id',                       STAFF_LOGIN,     null,       [],              200],
  ['PATCH /api/clients/:id',                     STAFF_LOGIN,     'always',   [],              200],
  ['POST /api/clients/:id/secret',               STAFF_LOGIN,     'always',   [],              200],
  ['DELETE /api/clients/:id',                    STAFF_LOGIN,     'always',   [],              200],

  ['POST /api/users/me/2fa/totp',                LOGIN_SESSION,   'login',    [MODIFY],        200],
  ['POST /api/users/me/2fa/totp/confirm',        LOGIN_SESSION,   null,       [MODIFY],        201],
  ['POST /api/users/me/2fa/webauthn',            LOGIN_SESSION,   'login',    [MODIFY],        200],
  ['POST /api/users/me/2fa/webauthn/confirm',    LOGIN_SESSION,   null,       [MODIFY],        201],
  ['POST /api/users/me/2fa/backup',              LOGIN_SESSION,   'login',    [MODIFY],        201],
  ['GET /api/users/me/2fa',                      FACTOR_READ,     null,       [],              200],
  ['GET /api/users/me/2fa/:id',                  FACTOR_READ,     null,       [],              200],
  ['DELETE /api/users/me/2fa/:id',               LOGIN_SESSION,   'login',    [MODIFY],        200],
  ['DELETE /api/users/me/2fa',                   LOGIN_SESSION,   'login',    [MODIFY],        200],
  ['DELETE /api/users/me/2fa/all',               LOGIN_SESSION,   'login',    [MODIFY],        200],
  ['GET /api/users/:uid/2fa',                    READ_FACTORS,    null,       [],              200],
  ['GET /api/users/:uid/2fa/:id',                READ_FACTORS,    null,       [],              200],
  ['DELETE /api/users/:uid/2fa/:id',             MODIFY_FACTORS,  'on staff', [],              200],
  ['DELETE /api/users/:uid/2fa',                 MODIFY_FACTORS,  'on staff', [],              200],
  ['DELETE /api/users/:uid/2fa/all',             MODIFY_FACTORS,  'on staff', [],              200],

  ['GET /api/users/me',                          ACCOUNT_READ,    null,       [],              200],
  ['GET /api/users/me/audit',                    ACCOUNT_READ,    null,       [],              200],
  ['PATCH /api/users/me',                        ACCOUNT_MODIFY,  null,       [MODIFY],        200],
  ['PUT /api/users/me/username',                 ACCOUNT_MODIFY,  'always',   [MODIFY],        200],
  ['PUT /api/users/me/email',                    ACCOUNT_MODIFY,  'always',   [MODIFY],        200],
  ['PUT /api/users/me/password',                 ACCOUNT_MODIFY,  'always',   [MODIFY],        200],
  ['GET /api/users/me/verify',                   ACCOUNT_MODIFY,  null,       [MODIFY, VERIFY], 201],
  ['DELETE /api/users/me',                       LOGIN_SESSION,   'login',    [DELETE],        200],
  ['GET /api/users',                             READ_ACCOUNTS,   null,       [],              200],
  ['GET /api/users/:uid',                        READ_ACCOUNTS,   null,       [],              200],
  ['GET /api/audit',                             READ_ACCOUNTS,   null,       [],              200],
  ['GET /api/roles',                             READ_ACCOUNTS,   null,       [],              200],
  ['POST /api/users',                            MODIFY_ACCOUNTS, 'login',    [],              201],
  ['PATCH /api/users/:uid',                      MODIFY_ACCOUNTS, 'on staff', [],              200],
  ['PUT /api/users/:uid/username',               MODIFY_ACCOUNTS, 'on staff', [],              200],
  ['PUT /api/users/:uid/email',                  MODIFY_ACCOUNTS, 'on staff', [],              200],
  ['PUT /api/users/:uid/password',               MODIFY_ACCOUNTS, 'on staff', [],              200],
  ['PUT /api/users/:uid/staff',                  MODIFY_ACCOUNTS, 'always',   [],              200],
  ['DELETE /api/users/:uid/staff',               MODIFY_ACCOUNTS, 'on staff', [],              200],
  ['PUT /api/users/:uid/ban',                    MODIFY_ACCOUNTS, 'on staff', [],              200],
  ['DELETE /api/users/:uid/ban',                 MODIFY_ACCOUNTS, 'on staff', [],              200],
  ['GET /api/users/:uid/verify',                 MODIFY_ACCOUNTS, null,       [],              201],
  ['PUT /api/users/:uid/verify',                 MODIFY_ACCOUNTS, 'on staff', [],              200],
  ['DELETE /api/users/:uid/verify',              MODIFY_ACCOUNTS, 'on staff', [],              200],
  ['PUT /api/users/:uid/roles/:name',            MODIFY_ACCOUNTS, 'on staff', [],              200],
  ['DELETE /api/users/:uid/roles/:name',         MODIFY_ACCOUNTS, 'on staff', [],              200],
  ['DELETE /api/users/:uid',                     MODIFY_ACCOUNTS, 'on staff', [],              200],
  ['DELETE /api/users',                          MODIFY_ACCOUNTS, 'on staff', [],              200],

  ['GET /api/users/me/overview',                 LOGIN_SESSION,   null,       [],              200],
  ['GET /api/users/me/export',                   LOGIN_SESSION,   null,       [],              200],
  ['GET /api/users/:uid/overview',               STAFF_LOGIN,     null,       [],              200],
  ['PUT /api/users/:uid/metadata',               MODIFY_ACCOUNTS, 'login',    [],              200],
  ['DELETE /api/users/:uid/lockout',             MODIFY_ACCOUNTS, 'on staff', [],              200],
  ['GET /api/audit/export',                      READ_ACCOUNTS,   null,       [],              200],
  ['POST /api/reverification',                   STAFF_LOGIN,     'by cookie', [],              FORBIDDEN],
  ['DELETE /api/reverification',                 LOGIN_SESSION,   null,       [],              200],

  ['GET /api/invitations',                       READ_ACCOUNTS,   null,       [],              200],
  ['POST /api/invitations',                      MODIFY_ACCOUNTS, 'login',    [],              201],
  ['POST /api/invitations/:id/resend',           MODIFY_ACCOUNTS, 'login',    [],              200],
  ['DELETE /api/invitations/:id',                MODIFY_ACCOUNTS, null,       [],              200],

  ['GET /api/providers',                         STAFF_LOGIN,     null,       [],              200],
  ['POST /api/providers',                        STAFF_LOGIN,     'always',   [],              201],
  ['GET /api/providers/:name',                   STAFF_LOGIN,     null,       [],              200],
  ['PATCH /api/providers/:name',                 STAFF_LOGIN,     'always',   [],              200],
  ['DELETE /api/providers/:name',                STAFF_LOGIN,     'always',   [],              200],
  ['GET /api/users/me/identities',               ACCOUNT_READ,    null,       [],              200],
  ['POST /api/users/me/identities',              LOGIN_SESSION,   'by cookie', [MODIFY],       FORBIDDEN],
  ['DELETE /api/users/me/identities/:id',        LOGIN_SESSION,   'always',   [MODIFY],        200],
  ['GET /api/users/:uid/identities',             READ_ACCOUNTS,   null,       [],              200],
  ['DELETE /api/users/:uid/identities/:id',      MODIFY_ACCOUNTS, 'on staff', [],              200],
  ['POST /api/reverification/email',             LOGIN_SESSION,   null,       [],              NO_CHALLENGE],
  ['POST /api/reverification/provider',          LOGIN_SESSION,   null,       [],              FORBIDDEN], // It needs the cookie

  ['GET /api/events',                            READ_ACCOUNTS,   null,       [],              200],
  ['GET /api/webhooks',                          STAFF_LOGIN,     null,       [],              200],
  ['POST /api/webhooks',                         STAFF_LOGIN,     'always',   [],              201],
  ['GET /api/webhooks/:id',                      STAFF_LOGIN,     null,       [],              200],
  ['PATCH /api/webhooks/:id',                    STAFF_LOGIN,     'always',   [],              200],
  ['POST /api/webhooks/:id/secret',              STAFF_LOGIN,     'always',   [],              200],
  ['GET /api/webhooks/:id/deliveries',           STAFF_LOGIN,     null,       [],              200],
  ['POST /api/webhooks/:id/test',                STAFF_LOGIN,     null,       [],              200],
  ['POST /api/webhooks/:id/resume',              STAFF_LOGIN,     null,       [],              200],
  ['POST /api/webhooks/:id/replay',              STAFF_LOGIN,     'always',   [],              200],
  ['DELETE /api/webhooks/:id',                   STAFF_LOGIN,     'always',   [],              200],

  ['GET /api/killswitches',                      MODIFY_SWITCHES, null,       [],              200],
  ['PUT /api/killswitches/:id',                  MODIFY_SWITCHES, 'login',    [],              200],
  ['DELETE /api/killswitches/:id',               MODIFY_SWITCHES, 'login',    [],              200],
  ['DELETE /api/killswitches',                   MODIFY_SWITCHES, 'login',    [],              200],
];

// prettier-ignore
const UNGUARDED = [
  // route                       no valid token          a valid token            banned                  switches
  ['GET /api',                   '200',                  '200',                  '200',                  [GLOBAL]],
  ['POST /api/login',            '201',                  INVALID,                INVALID,                [GLOBAL, LOGIN]],
  ['GET /api/login/passkey',     '200',                  '200',                  '200',                  []],
  ['PUT /api/cookies',           INVALID,                FORBIDDEN,              BANNED,                 [GLOBAL]],
  ['DELETE /api/cookies',        MISSING,                MISSING,                MISSING,                []],
  ['GET /site.json',             '200',                  '200',                  '200',                  []],
  ['POST /api/register',         '201',                  INVALID,                INVALID,                [GLOBAL, CREATE]],
  ['POST /api/password-reset',   '202',                  '202',                  '202',                  [GLOBAL, MODIFY]],
  ['POST /api/password-reset/confirm', '200',            '200',                  '200',                  [GLOBAL, MODIFY]],
  ['POST /api/password-reset/account', '200',            '200',                  '200',                  [GLOBAL, MODIFY]],
  ['POST /api/password-reset/release-email', '200',      '200',                  '200',                  [GLOBAL, MODIFY]],
  ['POST /api/login/provider',   '403 PROVIDER_DENIED',  INVALID,                INVALID,                [GLOBAL, LOGIN]],
  ['POST /api/invitations/provider', MISSING,            MISSING,                MISSING,                [GLOBAL, CREATE]],
  // Staff may log in under a kill switch, so test/federation covers what the switches do to these.
  ['GET /login/with/:name',      '302',                  '302',                  '302',                  []],
  ['GET /login/with/:name/callback', NO_REQUEST_PAGE,    NO_REQUEST_PAGE,        NO_REQUEST_PAGE,        []],
  ['POST /login/with/:name/callback', BAD_REQUEST_PAGE,  BAD_REQUEST_PAGE,       BAD_REQUEST_PAGE,       [GLOBAL]],
  ['POST /login/with/:name/claim', BAD_REQUEST_PAGE,     BAD_REQUEST_PAGE,       BAD_REQUEST_PAGE,       []],
  ['POST /api/invitations/lookup', '200',                '200',                  '200',                  [GLOBAL, CREATE]],
  ['POST /api/invitations/accept', '201',                '201',                  '201',                  [GLOBAL, CREATE]],
  ['POST /api/users/verify/lookup', '200',               '200',                  '200',                  [GLOBAL, MODIFY, VERIFY]],
  ['PUT /api/users/verify',      '200',                  '200',                  '200',                  [GLOBAL, MODIFY, VERIFY]],
  ['GET /api/verify',            INVALID,                '200',                  BANNED,                 [GLOBAL]],
  ['GET /api/verify/with/:ask',  INVALID,                '200',                  BANNED,                 [GLOBAL]],
  ['POST /api/introspect',       NO_CLIENT,              NO_CLIENT,              NO_CLIENT,              []],
  ['POST /api/guard',            NO_GUARD,               NO_GUARD,               NO_GUARD,               []],
  ['GET /oauth/authorize',       BAD_REQUEST_PAGE,       BAD_REQUEST_PAGE,       BAD_REQUEST_PAGE,       [GLOBAL, LOGIN]],
  ['POST /oauth/authorize',      BAD_REQUEST_PAGE,       BAD_REQUEST_PAGE,       BAD_REQUEST_PAGE,       [GLOBAL, LOGIN]],
  ['GET /oauth/authorize/resume', BAD_REQUEST_PAGE,       BAD_REQUEST_PAGE,       BAD_REQUEST_PAGE,       [GLOBAL, LOGIN]],
  ['GET /oauth/logout',          '302',                  '302',                  '302',                  []],
  ['POST /oauth/logout',         BAD_REQUEST_PAGE,       BAD_REQUEST_PAGE,       BAD_REQUEST_PAGE,       [GLOBAL, MODIFY]],
  ['POST /oauth/token',          NO_FORM,                NO_FORM,                NO_FORM,                [GLOBAL]],
  ['POST /oauth/revoke',         NO_FORM,                NO_FORM,                NO_FORM,                [GLOBAL]],
  ['POST /oauth/device',         NO_FORM,                NO_FORM,                NO_FORM,                [GLOBAL, LOGIN]],
  ['POST /oauth/register',       NOT_OPEN,               NOT_OPEN,               NOT_OPEN,               [GLOBAL, LOGIN]],
  ['GET /oauth/userinfo',        NO_TOKEN,               NO_TOKEN,               NO_TOKEN,               [GLOBAL]],
  ['POST /oauth/userinfo',       NO_TOKEN,               NO_TOKEN,               NO_TOKEN,               [GLOBAL]],
  ['GET /oauth/keys',            '200',                  '200',                  '200',                  []],
  ['GET /.well-known/openid-configuration', '200',                  '200',                  '200',                  []],
  ['GET /.well-known/oauth-authorization-server', '200',                  '200',                  '200',                  []],
  ['GET /api/authorization',     MISSING,                MISSING,                MISSING,                [GLOBAL]],
  ['GET /api/*',                 '404 INVALID_ENDPOINT', '404 INVALID_ENDPOINT', '404 INVALID_ENDPOINT', [GLOBAL]],
  ['GET /.well-known/jwks.json', '200',                  '200',                  '200',                  []],
  ['GET /health/live',           '200',                  '200',                  '200',                  []],
  ['GET /health/ready',          '200',                  '200',                  '200',                  []],
  ['GET /openapi.json',          '200',                  '200',                  '200',                  []],
  ['GET /docs',                  '200',                  '200',                  '200',                  []],
  ['GET /',                      '200',                  '200',                  '200',                  []],
  ['GET /login',                 '200',                  '200',                  '200',                  []],
  ['GET /register',              '200',                  '200',                  '200',                  []],
  ['GET /forgot',                '200',                  '200',                  '200',                  []],
  ['GET /reset',                 '200',                  '200',                  '200',                  []],
  ['GET /verify',                '200',                  '200',                  '200',                  []],
  ['GET /invite',                '200',                  '200',                  '200',                  []],
  ['GET /authorize',             '200',                  '200',                  '200',                  []],
  ['GET /device',                '200',                  '200',                  '200',                  []],
  ['GET /logout',                '200',                  '200',                  '200',                  []],
  ['GET /account',               '200',                  '200',                  '200',                  []],
  ['GET /account/sessions',      '200',                  '200',                  '200',                  []],
  ['GET /admin',                 '200',                  '200',                  '200',                  []],
  ['GET /admin/users',           '200',                  '200',                  '200',                  []],
  ['GET /admin/users/:uid',      '200',                  '200',                  '200',                  []],
  ['GET /admin/invitations',     '200',                  '200',                  '200',                  []],
  ['GET /admin/apps',            '200',                  '200',                  '200',                  []],
  ['GET /admin/apps/:id',        '200',                  '200',                  '200',                  []],
  ['GET /admin/providers',       '200',                  '200',                  '200',                  []],
  ['GET /admin/providers/:name', '200',                  '200',                  '200',                  []],
  ['GET /admin/webhooks',        '200',                  '200',                  '200',                  []],
  ['GET /admin/webhooks/:id',    '200',                  '200',                  '200',                  []],
  ['GET /admin/switches',        '200',                  '200',                  '200',                  []],
  ['GET /admin/audit',           '200',                  '200',                  '200',                  []],
  ['GET /assets/:name',          '404 INVALID_ENDPOINT', '404 INVALID_ENDPOINT', '404 INVALID_ENDPOINT', []],
];

const NO_FACTOR = '401 ENDPOINT_REQUIRES_SECOND_FACTOR';
const DOCS_WRITE = 2 ** 21;

// The first three columns are an editor's login session, ALL token and DOCS_WRITE token, each
// authenticated with a second factor. The last two are the login sessions of an editor who used only
// a password, and of a staff user who used a second factor and has no role.
// prettier-ignore
const REQUIREMENTS = [
  // query                    login      ALL        narrow     password   staff
  ['role=editor',             '200',     '200',     FORBIDDEN, '200',     FORBIDDEN],
  ['role=viewer',             FORBIDDEN, FORBIDDEN, FORBIDDEN, FORBIDDEN, FORBIDDEN],
  ['role=viewer,editor',      '200',     '200',     FORBIDDEN, '200',     FORBIDDEN],
  ['role=editor&role=viewer', FORBIDDEN, FORBIDDEN, FORBIDDEN, FORBIDDEN, FORBIDDEN],
  ['scope=DOCS_WRITE',        '200',     '200',     '200',     '200',     FORBIDDEN],
  ['mfa=true',                '200',     '200',     '200',     NO_FACTOR, '200'],
  ['mfa=false',               '200',     '200',     '200',     '200',     '200'],
  ['role=editor&mfa=true',    '200',     '200',     FORBIDDEN, NO_FACTOR, FORBIDDEN],
];

const api = await startApp(t, {
  ...(await startSmtp(t)).env,
  ...ALLOW_LOOPBACK,
  REGISTRATION: 'open',
  APP_KILL_SWITCHES: 'CHECKOUT:100',
  APP_SCOPES: 'DOCS_WRITE:21',
  APP_ROLES: 'editor:DOCS_WRITE,viewer',
});
const served = await collectRoutes(api.app);
await skipLeaseWait(api);
const { call, addUser, addSession, addFactor, sql } = api;

let app = await addApp(api);
let invitation = await addInvitation(api);

let provider = await addStandIn(t, api);

const addQuietReceiver = () => addReceiver(t, api, { events: ['key.retired'] });
let webhook = await addQuietReceiver();

let names = 0;
const newName = () => `name${++names}`;

/**
 * Creates a caller, by default with a second factor. With `flags`, the caller uses a scoped token.
 */
async function addCaller({ staff = false, flags = null, factor = true } = {}) {
  const user = await addUser({ staff });
  const session =
    flags === null ? { token: user.token, id: user.sessionId } : await addSession(user, flags);
  return {
    ...user,
    token: session.token,
    sessionId: session.id,
    factor: factor && (await addFactor(user)),
  };
}

/** Staff callers whose tokens are missing, malformed, expired or revoked. */
async function invalidCallers() {
  const [expired, revoked] = [await addCaller({ staff: true }), await addCaller({ staff: true })];
  for (const { token } of [expired, revoked]) must(await call('GET /api/verify', { token }));
  await sql(`UPDATE sessions SET expires_at = '2020-01-01' WHERE id = $1`, [expired.sessionId]);
  must(await call('DELETE /api/users/me/sessions/me', { token: revoked.token }));
  return {
    'no token': { ...expired, token: undefined },
    'a bad token': { ...expired, token: 'a.b.c' },
    expired,
    revoked,
  };
}

const answerFor = ({ factor }) => ({ type: 'backup', code: factor.codes.pop() });

async function enrolment(route, caller) {
  const begun = must(
    await api.withFactor(route.replace('/confirm', ''), { token: caller.token }, answerFor(caller)),
  );
  const credential = begun.secret
    ? { code: totpCode(begun.secret) }
    : { response: new Authenticator().create(begun) };
  return { token: begun.token, ...credential };
}

/** Builds a request that succeeds if the caller is authorised. Routes ignore unknown fields. */
function requestFor(route, caller, target) {
  const owner = route.includes('/me') ? caller : target;
  const id = route.includes('killswitches') ? 7 : owner.factor.id;
  const url = route
    .replace(':uid', target.id)
    .replace(':sid', owner.sessionId)
    .replace(/(?<=clients\/):id|:clientId/, app.client_id)
    .replace(/(?<=invitations\/):id/, invitation.id)
    .replace(/(?<=identities\/):id/, owner.id)
    .replace(/(?<=providers\/):name/, provider.name)
    .replace(/(?<=webhooks\/):id/, webhook.id)
    .replace(':id', id)
    .replace(':name', 'editor');
  if (route.startsWith('GET')) return [url, { token: caller.token }];
  const name = newName();
  const newPassword = 'a new password';
  const ids = [owner.id, owner.sessionId, owner.factor.id].filter(Boolean);
  const body = {
    name,
    username: name,
    displayName: name,
    email: `${name}@example.com`,
    newPassword,
    confirmNewPassword: newPassword,
    permissionFlags: 0,
    reason: 'spam',
    ids,
    metadata: { name },
    ...{ url: webhook.url, events: ['key.retired'] },
    ...{ request: 'x', userId: caller.id, step: 'consent', allow: true, userCode: 'x' },
    ...{ provider: provider.name, issuer: provider.issuer, ...CLIENT, token: 'x' },
  };
  return [url, { token: caller.token, body }];
}

const bystander = await addCaller();

async function errorFor(route, caller, target = bystander) {
  const response = await call(...requestFor(route, caller, target));
  const { feature, fields } = response.body;
  return [outcome(response), feature, fields].filter((part) => part !== undefined).join(' ');
}

/**
 * The outcome for a caller who should be allowed. The caller reverifies only if `mustReverify` is
 * set.
 */
async function success(route, callerOptions, mustReverify, targetOptions) {
  const caller = await addCaller(callerOptions);
  const changesTarget =
    !route.startsWith('GET') &&
    !/\/me|killswitches|clients|auth|device|invit|reverif|providers|webhooks/.test(route);
  if (/clients|apps/.test(route)) app = await addApp(api);
  if (route.includes('invitations/')) invitation = await addInvitation(api);
  const target = changesTarget ? await addCaller(targetOptions) : bystander;
  if (route === 'DELETE /api/users/:uid/verify')
    await sql('UPDATE users SET verified_at = now() WHERE id = $1', [target.id]);
  if (route.includes('identities/')) {
    const { id } = route.includes('/me') ? caller : target;
    await sql(
      `INSERT INTO identities (id, user_id, issuer, subject, password_version) VALUES ($1, $1, $2, $1, 1)`,
      [id, provider.issuer],
    );
  }

  const [url, options] = requestFor(route, caller, target);
  if (route === 'DELETE /api/providers/:name') provider = await addStandIn(t, api);
  if (route === 'DELETE /api/webhooks/:id') webhook = await addQuietReceiver();
  if (route.endsWith('/confirm')) Object.assign(options.body, await enrolment(route, caller));
  if (mustReverify === 'by cookie') options.body.password = PASSWORD;
  if (!mustReverify || mustReverify === 'by cookie') return outcome(await call(url, options));
  const firstAttempt = await call(url, options);
  if (String(firstAttempt.body.fields) !== 'password')
    return `${outcome(firstAttempt)} without reverification`;
  return outcome(await api.withFactor(url, options, answerFor(caller)));
}

const setSwitches = async (...ids) => {
  await sql('DELETE FROM kill_switches');
  await sql('INSERT INTO kill_switches SELECT unnest($1::int[])', [ids]);
};

const invalid = await invalidCallers();
const banned = await addCaller({ staff: true });
await sql('UPDATE users SET banned_at = now() WHERE id = $1', [banned.id]);
const regularUser = await addCaller();
const staffUser = await addCaller({ staff: true });
const staffWithoutFactor = await addCaller({ staff: true, factor: false });
const withFlags = async (user, flags) => ({
  ...user,
  token: (await addSession(user, flags)).token,
});

t.test('the tables list every route', async (t) => {
  const listed = [...GUARDED, ...UNGUARDED].map(([route]) => route);
  const asListed = served
    .filter(
      (route) => !/^(HEAD|OPTIONS \/(oauth|\.well))/.test(route) && !route.includes(' /docs/'),
    )
    .map((route) => route.replace(/^\S+ (\/api\/(verify.*|\*))$/, 'GET $1'));
  t.strictSame([...new Set(asListed)].sort(), listed.sort());
});

for (const [route, needs, reverifies, , status] of GUARDED) {
  t.test(route, async (t) => {
    const staff = needs === STAFF_LOGIN || needs >= READ_ACCOUNTS;
    const needsLogin = [LOGIN_SESSION, STAFF_LOGIN].includes(needs);
    const scope = needsLogin ? 0 : needs;
    const holder = staff ? staffUser : regularUser;
    const ok = String(status);
    const tokenMustReverify = reverifies === 'always';

    for (const [name, caller] of Object.entries(invalid))
      t.equal(await errorFor(route, caller), INVALID, name);
    t.equal(await errorFor(route, banned), BANNED, 'banned');
    t.equal(await errorFor(route, await withFlags(holder, 0)), FORBIDDEN, 'flags 0');
    const wrongScopes = EVERY_OTHER_BIT - scope;
    t.equal(
      await errorFor(route, await withFlags(staffUser, wrongScopes)),
      FORBIDDEN,
      'every other scope',
    );
    t.equal(await success(route, { staff: true }, reverifies), ok, 'staff, login session');

    if (needsLogin) {
      t.equal(await errorFor(route, await withFlags(staffUser, ALL)), FORBIDDEN, 'ALL');
    } else {
      t.equal(
        await success(route, { staff, flags: needs }, tokenMustReverify),
        ok,
        'the right scope',
      );
      t.equal(await success(route, { staff, flags: ALL }, tokenMustReverify), ok, 'ALL');
    }
    if (reverifies === 'on staff') {
      t.equal(
        await success(route, { staff, flags: ALL }, true, { staff }),
        ok,
        'ALL, on a staff user',
      );
    }
    if (staff) {
      t.equal(
        await errorFor(route, regularUser, regularUser),
        FORBIDDEN,
        'not staff, on their own id',
      );
      t.equal(
        await errorFor(route, await withFlags(regularUser, ALL + scope)),
        FORBIDDEN,
        'not staff, with the scope',
      );
      t.equal(
        await errorFor(route, staffWithoutFactor),
        '401 ENDPOINT_REQUIRES_SECOND_FACTOR',
        'no factor',
      );
    } else {
      t.equal(await success(route, {}, reverifies), ok, 'not staff, login session');
    }
    await setSwitches();
  });
}

const loginUser = await addUser();

const LINKS = {
  'POST /api/password-reset/account': 'reset',
  'POST /api/password-reset/confirm': 'reset',
  'POST /api/password-reset/release-email': 'reset',
  'PUT /api/users/verify': 'verify',
  'POST /api/users/verify/lookup': 'verify',
};

async function callUnguarded(route, token) {
  const username = route.endsWith('login') ? loginUser.username : newName();
  const fields = {
    username,
    email: `${username}@example.com`,
    password: PASSWORD,
    confirmPassword: PASSWORD,
    newPassword: NEW_PASSWORD,
    confirmNewPassword: NEW_PASSWORD,
    provider: provider.name,
    token: LINKS[route] ? await addLink(api, await addUser(), LINKS[route]) : 'x',
  };
  if (route.includes('invitations/')) fields.token = (await addInvitation(api)).token;
  const response = await call(
    route.replace(':ask', '-').replace(/(?<=with\/):name/, provider.name),
    {
      token,
      body: route.startsWith('GET') ? undefined : fields,
    },
  );
  const { status, body } = response;
  if (status >= 400 && typeof body === 'string') return `${status} page`;
  if (status === 503) return `503 ${body.feature}`;
  return body.error ? `${status} ${body.error}` : outcome(response);
}

for (const [route, withoutToken, withToken, whenBanned] of UNGUARDED) {
  t.test(route, async (t) => {
    for (const [name, { token }] of Object.entries(invalid))
      t.equal(await callUnguarded(route, token), withoutToken, name);
    for (const user of [regularUser, staffUser]) {
      for (const flags of [null, 0, ALL, SESSION_READ]) {
        t.equal(
          await callUnguarded(route, (await withFlags(user, flags)).token),
          withToken,
          `flags ${flags}`,
        );
      }
    }
    t.equal(await callUnguarded(route, banned.token), whenBanned, 'banned');
  });
}

t.test('verify enforces requirements from the query string and from the path', async (t) => {
  const [editor, staff] = [await addCaller(), await addCaller({ staff: true })];
  await sql(`INSERT INTO role_grants VALUES ($1, 'editor'), ($2, 'editor')`, [
    editor.id,
    banned.id,
  ]);
  const holders = [];
  for (const [user, flags, authMethod] of [
    [editor, null, 'factor'],
    [editor, ALL, 'factor'],
    [editor, DOCS_WRITE, 'factor'],
    [editor, null, 'password'],
    [staff, null, 'factor'],
  ]) {
    const session = await addSession(user, flags);
    await sql('UPDATE sessions SET proof = $2 WHERE id = $1', [session.id, authMethod]);
    holders.push(session);
  }
  const callers = [...holders, banned, ...Object.values(invalid)];
  for (const [query, ...expected] of REQUIREMENTS) {
    for (const ask of [`?${query}`, `/with/${query}/docs?role=editor`]) {
      t.strictSame(
        await Promise.all(callers.map(({ token }) => api.verify(token, ask))),
        [...expected, BANNED, INVALID, INVALID, INVALID, INVALID],
        ask,
      );
    }
  }
});

for (const id of [0, 1, 2, 3, 4, 5, 6, 7, GLOBAL, 100]) {
  t.test(`kill switch ${id}`, async (t) => {
    await setSwitches(id);
    // Kill switches are checked before the session and the scope, so a session or scope error shows
    // that no kill switch blocked the request.
    const powerless = await withFlags(regularUser, 0);
    for (const [route, , , switches] of GUARDED) {
      const unless = (usual) =>
        id === GLOBAL || switches.includes(id) ? `503 SERVICE_UNAVAILABLE ${id}` : usual;
      t.equal(await errorFor(route, invalid['no token']), unless(INVALID), `${route}, no token`);
      t.equal(await errorFor(route, powerless), unless(FORBIDDEN), route);
    }
    for (const [route, withoutToken, withToken, , switches] of UNGUARDED) {
      const blocked = withToken === BAD_REQUEST_PAGE ? '503 page' : `503 ${id}`;
      const unless = (usual) => (switches.includes(id) ? blocked : usual);
      t.equal(await callUnguarded(route), unless(withoutToken), route);
      t.equal(
        await callUnguarded(route, regularUser.token),
        unless(withToken),
        `${route}, with a token`,
      );
    }
  });
}

t.test('with every switch on, GLOBAL is the one reported and staff are exempt', async (t) => {
  for (const [route, , reverifies, , status] of GUARDED) {
    await setSwitches(0, 1, 2, 3, 4, 5, 6, 7, GLOBAL, 100);
    t.equal(await errorFor(route, regularUser), '503 SERVICE_UNAVAILABLE 8', route);
    t.equal(await errorFor(route, banned), '503 SERVICE_UNAVAILABLE 8', `${route}, banned staff`);
    t.equal(await success(route, { staff: true }, reverifies), String(status), `${route}, staff`);
  }
});
