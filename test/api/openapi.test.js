import t from 'tap';
import { referToNamed } from '#http/openapi/naming.js';
import { ERROR_STATUS } from '#platform/errors.js';
import { startApp } from '../support/app.js';
import { must } from '../support/client.js';
import { createValidator } from '../support/openapi.js';
import { sendRaw } from '../support/sockets.js';

const api = await startApp(t);
const document = must(await api.call('GET /openapi.json'));
const { schemas } = document.components;
const operations = Object.values(document.paths).flatMap(Object.values);
const findMismatch = createValidator(document);

const schemaOf = ({ content }) => Object.values(content)[0].schema;
const namesIn = (schema) => (schema.oneOf ?? [schema]).map(({ $ref }) => $ref?.split('/').at(-1));

/**
 * Lists an operation's errors as "404 InvalidUser", except three statuses that all operations have.
 */
const errorsOf = (id) =>
  Object.entries(operations.find(({ operationId }) => operationId === id).responses)
    .filter(([status]) => status >= 400 && !['408', '431', '500'].includes(status))
    .flatMap(([status, response]) =>
      namesIn(schemaOf(response)).map((name) => `${status} ${name.replace(/Error$/, '')}`),
    );

t.test('each operation has a unique ID, and each response has a named schema', async (t) => {
  const ids = operations.map(({ operationId }) => operationId ?? '');
  t.strictSame(
    ids.filter((id, at) => !/^[a-z][A-Za-z]+$/.test(id) || ids.indexOf(id) !== at),
    [],
  );
  const isNamed = (response) => namesIn(schemaOf(response)).every((name) => name in schemas);
  t.strictSame(
    operations.filter(({ responses }) => !Object.values(responses).every(isNamed)),
    [],
  );
  t.strictSame(schemas.SessionList.properties.items.items, {
    $ref: '#/components/schemas/Session',
  });
  t.throws(
    () => referToNamed([{ title: 'User' }, { title: 'User', type: 'string' }], {}),
    /title User/,
  );
});

t.test('each request body is named after its operation', async (t) => {
  const withBodies = operations.filter(({ requestBody }) => requestBody);
  t.ok(withBodies.length > 40);
  for (const { operationId, requestBody } of withBodies) {
    const [name] = namesIn(Object.values(requestBody.content)[0].schema);
    t.equal(name.toLowerCase(), `${operationId}Body`.toLowerCase());
  }
  t.strictSame(schemas.BanUserBody.required, ['reason']);
});

t.test('the cookies are described, for the operations that accept them', async (t) => {
  const securityOf = (id) => operations.find(({ operationId }) => operationId === id).security;
  t.strictSame(securityOf('getMyAccount'), [{ token: [] }, { accountCookie: [] }]);
  t.strictSame(securityOf('verifyToken'), [{ token: [] }, { ssoCookie: [] }]);
  t.strictSame(securityOf('syncGuard'), [{ client: [] }]);
  const https = api.sibling(t, { PUBLIC_URL: 'https://auth.example.com' });
  t.hasStrict(must(await https.call('GET /openapi.json')).components.securitySchemes, {
    accountCookie: { in: 'cookie', name: '__Host-sessiond_account' },
    ssoCookie: { in: 'cookie', name: 'sessiond_pass' },
  });
});

t.test('x-access keeps the values that were released', async (t) => {
  const valuesOf = (field) => new Set(operations.flatMap((each) => each['x-access'][field] ?? []));
  const levels =
    'open public login registration recovery link scope standard asked asked-in-path client guard';
  for (const level of levels.split(' ')) t.ok(valuesOf('level').has(level), level);
  t.strictSame(
    valuesOf('reverify'),
    new Set(['standard', 'always', 'always-for-staff', 'each-request']),
  );
});

t.test('every error code is in the enum, and some operation can return it', async (t) => {
  const codes = Object.keys(ERROR_STATUS);
  t.strictSame(schemas.ErrorCode.enum, codes);
  const returned = Object.values(schemas).flatMap(({ properties }) => properties?.code?.enum ?? []);
  t.strictSame(new Set(returned), new Set(codes));
});

t.test('an operation lists its own errors and no others', async (t) => {
  t.strictSame(errorsOf('checkLiveness'), ['400 MissingFields']);
  t.strictSame(errorsOf('checkReadiness'), ['400 MissingFields', '503 ServiceUnavailable']);
  t.strictSame(errorsOf('getMySession'), [
    '400 MissingFields',
    '401 InvalidSession',
    '403 Banned',
    '403 InsufficientPermissions',
    '404 InvalidSession',
    '429 Ratelimited',
    '503 ServiceUnavailable',
  ]);
  t.strictSame(errorsOf('introspectToken'), [
    '400 OAuthInvalidRequest',
    '400 MissingFields',
    '401 OAuthInvalidClient',
    '413 OAuthInvalidRequest',
    '503 OAuthTemporarilyUnavailable',
  ]);
});

t.test("the HTTP parser's errors are described too", async (t) => {
  const origin = await api.listen();
  for (const route of ['POST /api/introspect', 'GET /health/live']) {
    for (const [header, status] of [
      [`X: ${'x'.repeat(70_000)}`, 431],
      ['Content-Length: x', 400],
    ]) {
      const reply = await sendRaw(origin, `${route} HTTP/1.1\r\n${header}\r\n\r\n`);
      const headers = { 'content-type': /^content-type: (.*)/im.exec(reply.head)[1] };
      t.strictSame(
        [reply.status, findMismatch(...route.split(' '), { ...reply, headers })],
        [status, null],
      );
    }
  }
});

t.test('a route that the document cannot describe prevents startup', async (t) => {
  for (const schema of [{ operationId: 'getThing' }, { response: { 200: { type: 'string' } } }]) {
    const { app } = api.sibling(t);
    app.register(async (scope) =>
      scope.get('/thing', { config: { access: { level: 'open' } }, schema }, async () => ''),
    );
    await t.rejects(app.ready(), /GET \/thing must state schema.operationId and schema.response/);
  }
});

t.test('a response that does not match the document is detected', async (t) => {
  const successful = await api.call('GET /api/users/me', await api.addUser());
  const denied = await api.call('GET /api/users/me');
  const mismatchOf = (response, changes) =>
    findMismatch('GET', '/api/users/me', { ...response, ...changes });
  t.strictSame([mismatchOf(successful), mismatchOf(denied)], [null, null]);
  t.match(mismatchOf(successful, { status: 409 }), /status/);
  t.match(
    mismatchOf(successful, { body: { ...successful.body, passwordHash: 'x' } }),
    /additional/,
  );
  t.match(
    mismatchOf(successful, { body: { ...successful.body, createdAt: 'today' } }),
    /date-time/,
  );
  t.match(mismatchOf(denied, { body: { ...denied.body, code: 'BANNED_ERROR' } }), /allowed values/);
  t.match(mismatchOf(denied, { headers: successful.headers }), /WWW-Authenticate/);
  t.match(findMismatch('GET', '/api/unlisted', successful), /operation/);
});
