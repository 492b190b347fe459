import { createHash, randomUUID } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import type pg from 'pg';
import { PACKAGE_ROOT } from '../package.js';
import { ADVISORY_LOCKS } from './locks.js';
import { inRawTransaction } from './pool.js';

const MIGRATIONS = new URL('prisma/migrations/', PACKAGE_ROOT);

// Prisma's own table, so that `prisma migrate status` agrees with us.
const CREATE_HISTORY = `
  CREATE TABLE IF NOT EXISTS _prisma_migrations (
    id VARCHAR(36) PRIMARY KEY,
    checksum VARCHAR(64) NOT NULL,
    finished_at TIMESTAMPTZ,
    migration_name VARCHAR(255) NOT NULL,
    logs TEXT,
    rolled_back_at TIMESTAMPTZ,
    started_at TIMESTAMPTZ NOT NULL DEFAULT now(),
    applied_steps_count INTEGER NOT NULL DEFAULT 0
  )`;

function knownMigrations(): string[] {
  return readdirSync(MIGRATIONS, { withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .map((entry) => entry.name)
    .sort();
}

async function apply(client: pg.PoolClient, name: string): Promise<void> {
  const script = readFileSync(new URL(`${name}/migration.sql`, MIGRATIONS), 'utf8');
  await client.query(script);
  await client.query(
    `INSERT INTO _prisma_migrations (id, checksum, migration_name, finished_at, applied_steps_count)
     VALUES ($1, $2, $3, clock_timestamp(), 1)`,
    [randomUUID(), createHash('sha256').update(script).digest('hex'), name],
  );
}

/** Applies what is missing, all or nothing. Instances that start together take turns. */
export function migrate(pool: pg.Pool): Promise<void> {
  return inRawTransaction(pool, async (client) => {
    // Another instance's migration may take longer than the role's own limit.
    await client.query('SET LOCAL lock_timeout = 0');
    await client.query('SELECT pg_advisory_xact_lock($1)', [ADVISORY_LOCKS.migrations]);
    await client.query(CREATE_HISTORY);
    const { rows } = await client.query<{ name: string }>(
      `SELECT migration_name AS name FROM _prisma_migrations
       WHERE finished_at IS NOT NULL AND rolled_back_at IS NULL`,
    );
    const applied = rows.map((row) => row.name);
    const known = knownMigrations();

    const unknown = applied.find((name) => !known.includes(name));
    if (unknown) {
      throw new Error(
        `The database is newer than this sessiond, or is another program's: it has the migration ${unknown}. Upgrade sessiond, or check DATABASE_URL.`,
      );
    }
    for (const name of known) if (!applied.includes(name)) await apply(client, name);
  });
}
