// Stores oidc-provider's models in PostgreSQL. Each operation is one prepared statement.

const SCHEMA = `
  CREATE TABLE oidc_models (
    model text COLLATE "C",
    id text COLLATE "C",
    grant_id text COLLATE "C",
    uid text COLLATE "C",
    payload json NOT NULL,
    consumed integer,
    expires_at timestamptz,
    PRIMARY KEY (id, model)
  );
  CREATE INDEX ON oidc_models (grant_id) WHERE grant_id IS NOT NULL;
  CREATE INDEX ON oidc_models (uid) WHERE uid IS NOT NULL`;

// oidc-provider checks expiry itself. `expires_at` is for a job that deletes old rows.
const STATEMENTS = {
  upsert: `
    INSERT INTO oidc_models (model, id, grant_id, uid, payload, expires_at)
    VALUES ($1, $2, $3, $4, $5, now() + $6 * interval '1 second')
    ON CONFLICT (id, model) DO UPDATE SET grant_id = $3, uid = $4, payload = $5,
      expires_at = excluded.expires_at`,
  find: 'SELECT payload, consumed FROM oidc_models WHERE model = $1 AND id = $2',
  findByUid: 'SELECT payload, consumed FROM oidc_models WHERE model = $1 AND uid = $2',
  consume: `UPDATE oidc_models SET consumed = date_part('epoch', now()) WHERE model = $1 AND id = $2`,
  destroy: 'DELETE FROM oidc_models WHERE model = $1 AND id = $2',
  revokeByGrantId: 'DELETE FROM oidc_models WHERE model = $1 AND grant_id = $2',
};

const payloadIn = ({ rows: [row] }) =>
  row?.consumed ? { ...row.payload, consumed: row.consumed } : row?.payload;

/** Creates the table, and returns the value for oidc-provider's `adapter` option. */
export async function createAdapter(pool) {
  await pool.query(SCHEMA);
  return (model) => {
    const run = (name, ...values) =>
      pool.query({ name, text: STATEMENTS[name], values: [model, ...values] });
    return {
      upsert: (id, payload, seconds) =>
        run('upsert', id, payload.grantId, payload.uid, payload, seconds),
      find: (id) => run('find', id).then(payloadIn),
      findByUid: (uid) => run('findByUid', uid).then(payloadIn),
      consume: (id) => run('consume', id),
      destroy: (id) => run('destroy', id),
      revokeByGrantId: (id) => run('revokeByGrantId', id),
    };
  };
}
