import { once } from 'node:events';
import { createServer } from 'node:http';
import { betterAuth } from 'better-auth';
import { getMigrations } from 'better-auth/db/migration';
import { toNodeHandler } from 'better-auth/node';
import pg from 'pg';

const { DATABASE_URL, SECRET, COOKIE_CACHE } = process.env;
const server = createServer().listen(0, '127.0.0.1');
await once(server, 'listening');

const options = {
  baseURL: `http://127.0.0.1:${server.address().port}`,
  secret: SECRET,
  database: new pg.Pool({ connectionString: DATABASE_URL }),
  telemetry: { enabled: false },
  rateLimit: { enabled: false },
  // Long enough that no cookie goes stale during a run.
  session: { cookieCache: { enabled: COOKIE_CACHE === 'on', maxAge: 3 * 3600 } },
};
await (await getMigrations(options)).runMigrations();
server.on('request', toNodeHandler(betterAuth(options)));
process.send(options.baseURL);
