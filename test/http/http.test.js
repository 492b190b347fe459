import { createHmac, createPublicKey } from 'node:crypto';
import { METHODS } from 'node:http';
import fastify from 'fastify';
import { generateKeyPair, importPKCS8, SignJWT } from 'jose';
import t from 'tap';
import requirements from '../../dist/plugins/auth/requirements.js';
import { startApp } from '../support/app.js';
import { claimsOf, must, outcome, PASSWORD } from '../support/client.js';
import { sendRaw } from '../support/sockets.js';

const ORIGIN = 'https://app.example.com';
const api = await startApp(t, { CORS_ORIGINS: ORIGIN, STAFF_SECOND_FACTOR: 'optional' });
const { call, verify, addUser, service } = api;
const serverUrl = await api.listen();
const CREATE_TOKEN = 'POST /api/users/me/sessions';

t.test('a route without config.access prevents startup', async (t) => {
  const app = fastify().decorate('service', service).register(requirements);
  app.register(async (scope) => scope.get('/forgotten', async () => 'open to all'));
  await t.rejects(app.ready(), /GET \/forgotten must state config.access/);
});

t.test('a token is accepted on its own or after a case-insensitive Bearer prefix', async (t) => {
  const { token } = await addUser();
  for (const scheme of ['', 'Bearer ', 'bearer ', 'BEARER  '])
    t.equal(await verify(scheme + token), '200');
  for (const scheme of ['Basic ', 'Bearer', 'Bearer Bearer '])
    t.equal(await verify(scheme + token), '401 INVALID_SESSION');
});

t.test("only an ES256 signature by the session's key is valid", async (t) => {
  const [user, other] = [await addUser(), await addUser()];
  const claims = claimsOf(user.token);
  const { id: kid, publicKey, encryptedPrivateKey } = await service.db.signingKey.findFirst();
  const ours = await importPKCS8(service.vault.decrypt(encryptedPrivateKey, kid), 'ES256');
  const sign = (alg, key, changed) =>
    new SignJWT({ ...claims, ...changed }).setProtectedHeader({ alg, typ: 'JWT', kid }).sign(key);
  const [, payload, signature] = user.token.split('.');
  const unsigned = (alg) =>
    `${Buffer.from(JSON.stringify({ alg, typ: 'JWT', kid })).toString('base64url')}.${payload}`;
  const hmac = (key) =>
    `${unsigned('HS256')}.${createHmac('sha256', key).update(unsigned('HS256')).digest('base64url')}`;

  t.equal(
    await verify(await sign('ES256', ours)),
    '200',
    'the signing helper creates a valid token with the real key',
  );
  t.equal(await verify(user.token), '200');
  const forgeries = {
    'alg none': `${unsigned('none')}.`,
    'alg none, with the real signature': `${unsigned('none')}.${signature}`,
    'no signature': `${unsigned('ES256')}.`,
    'HS256 under the public key': hmac(publicKey),
    'HS256 under its DER': hmac(createPublicKey(publicKey).export({ type: 'spki', format: 'der' })),
    'another ES256 key': await sign('ES256', (await generateKeyPair('ES256')).privateKey),
    ES384: await sign('ES384', (await generateKeyPair('ES384')).privateKey),
    RS256: await sign('RS256', (await generateKeyPair('RS256')).privateKey),
    "another token's payload": user.token.replace(payload, other.token.split('.')[1]),
    'another subject': await sign('ES256', ours, { sub: other.id }),
    'a past exp': await sign('ES256', ours, { exp: 1 }),
    'no exp': await sign('ES256', ours, { exp: undefined }),
  };
  for (const [name, token] of Object.entries(forgeries))
    t.equal(await verify(token), '401 INVALID_SESSION', name);
});

t.test(
  'a JSON body is parsed despite unusual content types, encodings and extra fields',
  async (t) => {
    const { token } = await addUser();
    const fields = { name: 'Zoë', permissionFlags: 32, password: PASSWORD };
    const json = JSON.stringify(fields);
    for (const [body, type = 'application/json'] of [
      [json, 'application/json; charset=UTF-8'],
      [json, 'application/x-www-form-urlencoded'],
      [json, 'text/plain'],
      [json, 'application/json, application/json'],
      [json, ';;'],
      [`\ufeff${json}\r\n`],
      [Buffer.from(`\ufeff${json}`, 'utf16le')],
      [Buffer.from(json, 'latin1'), 'application/json; charset=ISO-8859-1'],
      [{ ...fields, longLived: null, '2fa': null, unknown: { deep: [1] } }],
      [json.replace('{', '{"__proto__":{"longLived":true},"constructor":{"prototype":1},')],
    ]) {
      const created = must(
        await call(`${CREATE_TOKEN}/`, { token, body, headers: { 'content-type': type } }),
      );
      t.strictSame([created.name, created.exp - claimsOf(created.token).iat], ['Zoë', 86_400]);
    }
    t.equal(
      outcome(await call('DELETE /api/users/me/sessions/me', { token, body: '' })),
      '200',
      'a JSON type with no body',
    );
  },
);

t.test('an error lists every invalid field', async (t) => {
  const { token } = await addUser();
  const all = ['name', 'permissionFlags', 'password'];
  for (const [body, fields, detail] of [
    [undefined, all, /name is required/],
    ['{"password": "hunter2hunter2"', all, /^The body is not JSON\. password is required\.$/],
    ['[]', all, /a JSON object/],
    [Buffer.from([0x7b, 0xff, 0x7d]), all, /not UTF-8/],
    [`{"a":${'['.repeat(30_000)}${']'.repeat(30_000)}}`, all, /nests/],
    [
      { name: '', permissionFlags: null, longLived: 'yes', password: 7 },
      ['name', 'permissionFlags', 'longLived', 'password'],
      /true or false/,
    ],
    ...['x'.repeat(256), 'a\0', '\udc00'].map((name) => [
      { name, permissionFlags: 0, password: PASSWORD },
      ['name'],
      /1 to 255/,
    ]),
    [{ name: 'a', permissionFlags: 0, '2fa': { token: 't', type: 'totp' } }, ['2fa'], /code/],
  ]) {
    const response = await call(CREATE_TOKEN, { token, body });
    t.match(response, {
      status: 400,
      body: { code: 'MISSING_FIELDS_ERROR', message: 'Missing Fields', detail },
    });
    t.strictSame(response.body.fields, fields);
  }
  t.strictSame((await call('POST /api/login', { body: { username: 7 } })).body.fields, [
    'username',
    'password',
  ]);
});

t.test('the session is checked before the body, and the body before the password', async (t) => {
  const user = await addUser();
  t.equal(outcome(await call(CREATE_TOKEN, { body: '{' })), '401 INVALID_SESSION');
  t.equal(
    outcome(await call(CREATE_TOKEN, { ...(await api.addSession(user, 1)), body: '{' })),
    '403 INSUFFICIENT_PERMISSIONS',
  );
  t.equal(
    outcome(await call(CREATE_TOKEN, { token: user.token, body: { password: 'wrong' } })),
    '400 MISSING_FIELDS',
  );
});

t.test('the errors of the framework and the parser are JSON too', async (t) => {
  for (const route of [
    'GET /nothing',
    'GET /api/login',
    'PATCH /api/login',
    'GET /api/%zz',
    'PROPFIND /api',
    'GET /docs/static/nothing',
  ]) {
    t.equal(outcome(await call(route)), '404 INVALID_ENDPOINT', route);
  }
  t.equal(
    outcome(await call('POST /api/login', { body: { padding: 'x'.repeat(65_536) } })),
    '413 BODY_TOO_LARGE',
  );

  const close = 'Connection: close\r\n\r\n';
  for (const [bytes, expected] of [
    ['nonsense\r\n\r\n', '400 MISSING_FIELDS'],
    ['POST /api/login HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\nzz\r\n', '400 MISSING_FIELDS'],
    [`GET /api HTTP/1.1\r\nX: ${'x'.repeat(70_000)}\r\n${close}`, '431 BODY_TOO_LARGE'],
    [`CONNECT localhost:1 HTTP/1.1\r\n${close}`, '404 INVALID_ENDPOINT'],
    [`GET /api/users/me HTTP/1.1\r\nExpect: miracles\r\n${close}`, '401 INVALID_SESSION'],
  ]) {
    t.equal(outcome(await sendRaw(serverUrl, bytes)), expected);
  }
});

t.test('verify takes any method and ignores any body', async (t) => {
  const { token } = await addUser();
  for (const method of METHODS.filter((each) => each !== 'CONNECT')) {
    const request = `${method} /api/verify HTTP/1.1\r\nAuthorization: ${token}\r\nContent-Type: ;;\r\nConnection: close\r\n`;
    t.equal((await sendRaw(serverUrl, `${request}Content-Length: 1\r\n\r\n{`)).status, 200, method);
  }
  t.equal(outcome(await call('POST /api/verify', { token, body: 'x'.repeat(200_000) })), '200');
});

t.test('CORS allows the listed origins, but never for /api/verify', async (t) => {
  const preflight = (path, origin) =>
    call(`OPTIONS ${path}`, { headers: { origin, 'access-control-request-method': 'DELETE' } });
  t.match(await preflight('/api/users/me/sessions', ORIGIN), {
    status: 204,
    headers: {
      'access-control-allow-origin': ORIGIN,
      'access-control-allow-headers': /User-Agent/,
      'access-control-allow-methods': /DELETE/,
    },
  });
  t.notOk(
    (await preflight('/api/login', 'https://evil.example')).headers['access-control-allow-origin'],
  );
  t.match((await call('GET /api/users/me', { headers: { origin: ORIGIN } })).headers, {
    'access-control-allow-origin': ORIGIN,
    'access-control-expose-headers': /RateLimit-Remaining.*WWW-Authenticate/,
  });
  for (const path of ['/api/verify', '/api/verify/']) {
    const response = await preflight(path, ORIGIN);
    t.strictSame(
      [response.status, response.headers['access-control-allow-origin']],
      [401, undefined],
    );
  }
});

t.test(
  'browser security headers are on every response, except on routes for backends',
  async (t) => {
    const headers = { origin: ORIGIN, 'access-control-request-method': 'GET' };
    for (const route of ['GET /api', 'GET /api/users/me', 'OPTIONS /api/login', 'GET /docs']) {
      t.match(
        (await call(route, { headers })).headers,
        {
          'content-security-policy': /frame-ancestors 'self'/,
          'x-content-type-options': 'nosniff',
          'cache-control': 'no-store',
        },
        route,
      );
    }
    for (const route of ['GET /api/verify', 'POST /api/introspect']) {
      const names = Object.keys((await call(route, { headers })).headers);
      t.strictSame(
        names.filter((name) => /^(access-control|content-security)/.test(name)),
        [],
        route,
      );
    }
  },
);

t.test('the OpenAPI document is generated from the routes', async (t) => {
  const { paths, components } = must(await call('GET /openapi.json'));
  const createToken = paths['/api/users/me/sessions'].post;
  t.match(createToken, {
    description: /login session.*`password`.*ACCOUNT_MODIFY, ACCOUNT_LOGIN/,
    security: [{ token: [] }],
  });
  const { $ref } = createToken.requestBody.content['application/json'].schema;
  const schema = components.schemas[$ref.split('/').at(-1)];
  t.strictSame(Object.keys(schema.properties), [
    'name',
    'permissionFlags',
    'longLived',
    'password',
    '2fa',
  ]);
  t.strictSame(
    Object.keys(createToken.responses),
    '201 400 401 403 408 409 413 429 431 500 503'.split(' '),
  );
  t.match(paths['/api/users/{uid}/sessions/{sid}'].get.description, /staff.*STAFF_READ_SESSIONS/);
  t.strictSame(paths['/api/login'].post.security, []);
  t.match((await call('GET /docs')).body, /swagger-ui/);
});
