// A Fastify backend with one small route, behind whatever CHECK names.
import fastify from 'fastify';
import { importJWK, jwtVerify } from 'jose';
import { createGuard } from 'sessiond-client';
import { groupAnswers } from './grouping.js';

const { CHECK, SESSIOND_URL: url, CLIENT_ID: clientId, CLIENT_SECRET: clientSecret } = process.env;
const app = fastify();

if (CHECK === 'offline') {
  const { keys } = await (await fetch(`${url}/.well-known/jwks.json`)).json();
  const key = await importJWK(keys[0]);
  app.decorateRequest('auth', null).addHook('onRequest', async (request) => {
    const { payload } = await jwtVerify(request.headers.authorization, key, {
      algorithms: ['ES256'],
    });
    request.auth = { user: { id: payload.sub } };
  });
} else if (CHECK === 'grouping') {
  groupAnswers(app);
} else if (CHECK !== 'none') {
  const guard = createGuard({ url, clientId, clientSecret, lease: CHECK === 'lease' });
  app.register(guard.fastify({ scope: ['FILE_READ'] }));
}

app.get('/reports', async ({ auth }) => ({ reportsFor: auth?.user.id ?? '1000000000000' }));
process.send(await app.listen({ host: '127.0.0.1', port: 0 }));
