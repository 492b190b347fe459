import { ACCESS_TOKEN_TYPE } from '../dist/src/domain/keys/jwt.js';
import { oauthSignerOf } from '../dist/src/domain/keys/oauth-keys.js';
import { signJwt } from '../dist/src/domain/oauth/jwts.js';
import { openService } from '../dist/src/domain/service/open.js';
import { parseSettings } from '../dist/src/platform/config/settings.js';
import { newItemId, newOpaqueSecret } from '../dist/src/platform/ids.js';
import { claimsOf, times } from '../test/support/client.js';
import { addBrowser } from '../test/support/cookies.js';
import { logInToApp } from '../test/support/oauth.js';
import { sql } from '../test/support/postgres.js';

/** Gives a seeded user every claim of an ID token, and runs the code flow. Returns the tokens. */
export async function logInUser({ DATABASE_URL }, server, app, username, parameters) {
  await sql(
    DATABASE_URL,
    `UPDATE users SET display_name = initcap(username), verified_at = now(),
       email = username || '@example.com', email_key = username || '@example.com'
     WHERE username_key = '${username}'`,
  );
  return logInToApp(server, await addBrowser(server, { username }), app, parameters);
}

/** Copies a grant's rows to `count` logins that have no grant yet, and returns the copies' ids. */
async function copyGrant(pool, grantId, count) {
  const { rows } = await pool.query(
    `SELECT id AS login_id, user_id FROM sessions WHERE app_id IS NULL
       AND NOT EXISTS (SELECT FROM grants WHERE login_id = sessions.id) ORDER BY md5(id) LIMIT $1`,
    [count],
  );
  if (rows.length < count) throw new Error(`There are too few logins for ${count} more grants`);
  const copies = rows.map((row) => ({
    ...row,
    id: newItemId(),
    redemption_hash: newOpaqueSecret(),
  }));
  for (const table of ['sessions', 'grants']) {
    await pool.query(
      `INSERT INTO ${table} SELECT copy.* FROM ${table} original, json_array_elements($2) changes,
         json_populate_record(original, changes) copy WHERE original.id = $1`,
      [grantId, JSON.stringify(copies)],
    );
  }
  await pool.query('VACUUM ANALYZE sessions, grants');
  return copies;
}

/**
 * Returns `count` access tokens like `original`, `perGrant` for each copy of its grant. Running the
 * code flow for each would take minutes. A grant's tokens are spread evenly through the list.
 */
export async function copyAccessToken(env, original, count, perGrant = 1) {
  const service = await openService(parseSettings(env), 'command');
  const claims = claimsOf(original);
  const grants = await copyGrant(service.pool, claims.grant_id, count / perGrant);
  const signer = await oauthSignerOf(service, await service.db.oAuthKey.findMany());
  await service.close();

  const tokens = Array(count);
  await times(8, async (worker) => {
    for (let at = worker; at < count; at += 8) {
      const { id, user_id } = grants[at % grants.length];
      const jti = newOpaqueSecret().slice(0, claims.jti.length);
      const changes = { sub: user_id, grant_id: id, jti };
      tokens[at] = await signJwt(signer, ACCESS_TOKEN_TYPE, { ...claims, ...changes });
    }
  });
  return tokens;
}
