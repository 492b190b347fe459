// Builds indexes outside the migrations. A migration runs in one transaction, so indexing a large
// table there would block writes to it, and therefore logins, until the index was done.

import type pg from 'pg';
import { describeError } from '#platform/errors.js';
import type { ConnectionConfig } from './connection.js';
import type { Database } from './database.js';
import { ADVISORY_LOCKS } from './locks.js';
import { createPool, inRawTransaction, withPool } from './pool.js';

export interface Index {
  /** To change an index, give it a new name. An existing index is never compared with its definition. */
  name: string;
  table: string;
  /** What follows the table's name in CREATE INDEX. For a trigram index, only the expression. */
  definition: string;
  /** It needs the pg_trgm extension. */
  isTrigram?: boolean;
}

export interface BuildListener {
  onBuilt: (name: string) => void;
  onNoTrigrams: (reason: string) => void;
}

/** A smaller table is scanned in a few milliseconds, so PostgreSQL gets no indexes for it. */
const MIN_ROWS = 10_000;

const BUILD_TIMEOUT_MS = 6 * 3_600_000;

// An interrupted build leaves an invalid index. So does one that is still running, which PostgreSQL
// continues even after the instance that started it has stopped.
const MISSING = `
  SELECT name FROM unnest($1::text[], $2::text[]) AS wanted (name, table_name)
  JOIN pg_class ON pg_class.oid = to_regclass(table_name)
  WHERE reltuples >= ${MIN_ROWS}
    AND NOT EXISTS (SELECT FROM pg_index WHERE indexrelid = to_regclass(name) AND indisvalid)
    AND NOT EXISTS (SELECT FROM pg_stat_progress_create_index
      WHERE datname = current_database() AND relid = pg_class.oid)`;

async function missingOf(pool: pg.Pool, indexes: Index[]): Promise<Index[]> {
  const { rows } = await pool.query<{ name: string }>(MISSING, [
    indexes.map(({ name }) => name),
    indexes.map(({ table }) => table),
  ]);
  return indexes.filter(({ name }) => rows.some((row) => row.name === name));
}

/** Installs pg_trgm if necessary. It may already be in a schema that is not on the search path. */
async function trigramOperatorClass(pool: pg.Pool): Promise<string> {
  await pool.query('CREATE EXTENSION IF NOT EXISTS pg_trgm');
  const { rows } = await pool.query<{ schema: string }>(
    `SELECT extnamespace::regnamespace::text AS schema FROM pg_extension WHERE extname = 'pg_trgm'`,
  );
  return `${String(rows[0]?.schema)}.gin_trgm_ops`;
}

async function buildEach(pool: pg.Pool, indexes: Index[], listener: BuildListener): Promise<void> {
  for (const { name, table, definition, isTrigram } of await missingOf(pool, indexes)) {
    let method = definition;
    try {
      if (isTrigram) method = `USING gin ((${definition}) ${await trigramOperatorClass(pool)})`;
    } catch (error) {
      listener.onNoTrigrams(describeError(error));
      continue;
    }
    await pool.query(`DROP INDEX CONCURRENTLY IF EXISTS ${name}`);
    await pool.query(`CREATE INDEX CONCURRENTLY ${name} ON ${table} ${method}`);
    // The planner has no statistics for an index's expression until then.
    await pool.query(`ANALYZE ${table}`);
    listener.onBuilt(name);
  }
}

/**
 * Builds the missing indexes on PostgreSQL without blocking reads or writes. Does nothing while
 * another instance is building them.
 */
export async function buildIndexesConcurrently(
  { pool: requestPool, connection }: Database,
  indexes: Index[],
  signal: AbortSignal,
  listener: BuildListener,
): Promise<void> {
  if ((await missingOf(requestPool, indexes)).length === 0) return;
  // A concurrent build cannot run in a transaction, so a second connection holds the lock.
  const pool = createPool(connection, {
    size: 2,
    timeoutMs: BUILD_TIMEOUT_MS,
    needsNoSettings: true,
  });
  const clients = new Set<pg.PoolClient>();
  pool.on('acquire', (client) => (signal.aborted ? void client.end() : clients.add(client)));
  const disconnect = (): void => clients.forEach((client) => void client.end());
  signal.addEventListener('abort', disconnect);
  try {
    signal.throwIfAborted();
    await inRawTransaction(pool, async (holder) => {
      await holder.query('SET LOCAL idle_in_transaction_session_timeout = 0');
      // With a parameter, the statement would keep its snapshot, and the build would wait for it.
      const { rowCount } = await holder.query(
        `SELECT WHERE pg_try_advisory_xact_lock(${ADVISORY_LOCKS.indexes})`,
      );
      if (rowCount) await buildEach(pool, indexes, listener);
    });
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    signal.removeEventListener('abort', disconnect);
    await pool.end();
  }
}

/**
 * The embedded database runs one statement at a time, so call this before the server listens. It does
 * not have pg_trgm.
 */
export async function buildEmbeddedIndexes(
  connection: ConnectionConfig,
  indexes: Index[],
): Promise<void> {
  const statements = indexes
    .filter(({ isTrigram }) => !isTrigram)
    .map(
      ({ name, table, definition }) =>
        `CREATE INDEX IF NOT EXISTS ${name} ON ${table} ${definition}`,
    );
  await withPool(connection, BUILD_TIMEOUT_MS, (pool) => pool.query(statements.join(';')));
}
