// oidc-provider, with sessiond's users. POST /grants is for the benchmark's setup.
import { generateKeyPairSync, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import Provider from 'oidc-provider';
import pg from 'pg';
import { createAdapter } from './oidc-adapter.js';

const { DATABASE_URL, SECRET, APP, MACHINE, SCOPE: scope } = process.env;
const { client_id, client_secret, redirectUris, accessTokenLifetime, offlineLifetime } =
  JSON.parse(APP);
const machine = JSON.parse(MACHINE);

const machineMetadata = {
  client_id: machine.client_id,
  client_secret: machine.client_secret,
  grant_types: ['client_credentials'],
  response_types: [],
  scope: machine.scopes.join(' '),
};

const pool = new pg.Pool({
  connectionString: DATABASE_URL,
  // The same as in sessiond.
  max: 10,
  // Reconnecting after a pause between rounds would discard the prepared statements.
  idleTimeoutMillis: 0,
});

const READ_USER = `
  SELECT username, display_name, email, verified_at IS NOT NULL AS verified,
    ARRAY(SELECT role FROM role_grants WHERE user_id = users.id) AS roles
  FROM users WHERE id = $1 AND banned_at IS NULL`;

async function findAccount(_context, id) {
  const [user] = (await pool.query({ name: 'user', text: READ_USER, values: [id] })).rows;
  const claims = () => ({
    sub: id,
    preferred_username: user.username,
    name: user.display_name,
    email: user.email,
    email_verified: user.verified,
    groups: user.roles,
  });
  return user && { accountId: id, claims };
}

const server = createServer().listen(0, '127.0.0.1');
await once(server, 'listening');
const origin = `http://127.0.0.1:${server.address().port}`;
const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });

const adapter = await createAdapter(pool);
// A static client costs no query. This copy is read for each request, as sessiond's clients are.
const storedId = `stored_${machine.client_id}`;
await adapter('Client').upsert(storedId, { ...machineMetadata, client_id: storedId });

const provider = new Provider(origin, {
  adapter,
  findAccount,
  clients: [
    {
      client_id,
      client_secret,
      redirect_uris: redirectUris,
      grant_types: ['authorization_code', 'refresh_token'],
    },
    machineMetadata,
  ],
  scopes: ['openid', 'offline_access', ...machine.scopes],
  jwks: { keys: [privateKey.export({ format: 'jwk' })] },
  cookies: { keys: [SECRET] },
  claims: {
    openid: ['sub', 'auth_time', 'amr'],
    profile: ['preferred_username', 'name'],
    email: ['email', 'email_verified'],
    groups: ['groups'],
  },
  // Puts the user's claims in the ID token, as sessiond does.
  conformIdTokenClaims: false,
  rotateRefreshToken: true,
  routes: { token: '/oauth/token', introspection: '/api/introspect' },
  ttl: {
    AccessToken: accessTokenLifetime,
    ClientCredentials: machine.accessTokenLifetime,
    IdToken: accessTokenLifetime,
    RefreshToken: offlineLifetime,
    Grant: offlineLifetime,
  },
  features: {
    clientCredentials: { enabled: true },
    devInteractions: { enabled: false },
    introspection: {
      enabled: true,
      allowedPolicy: (_context, client, token) => token.clientId === client.clientId,
    },
    // A grant that names a resource gets JWT access tokens. Any other gets the default, opaque ones.
    resourceIndicators: {
      useGrantedResource: () => true,
      getResourceServerInfo: (_context, _resource, client) => ({
        scope: client.scope ?? scope,
        accessTokenFormat: 'jwt',
      }),
    },
  },
});
provider.on('server_error', (_context, error) => console.error(error));
const client = await provider.Client.find(client_id);

/** Stores an offline grant, which needs no session lookup, and returns one token of `model` for it. */
async function addGrant(accountId, { model, resource }) {
  const grant = new provider.Grant({ accountId, clientId: client_id });
  grant.addOIDCScope(scope);
  if (resource) grant.addResourceScope(resource, scope);
  return new provider[model]({
    ...{ accountId, client, scope, resource },
    grantId: await grant.save(),
    gty: 'authorization_code',
    authTime: Math.floor(Date.now() / 1000),
    amr: ['pwd'],
    sid: randomBytes(32).toString('base64url'),
  }).save();
}

async function addGrants(request, response) {
  const { userIds, ...options } = await json(request);
  const tokens = await Promise.all(userIds.map((id) => addGrant(id, options)));
  await pool.query('ANALYZE oidc_models');
  response.setHeader('content-type', 'application/json').end(JSON.stringify(tokens));
}

const handle = provider.callback();
server.on('request', (request, response) =>
  (request.url === '/grants' ? addGrants : handle)(request, response),
);
process.send(origin);
