import { PrismaPg } from '@prisma/adapter-pg';
import type pg from 'pg';
import type { Settings } from '#platform/config/settings.js';
import { describeError } from '#platform/errors.js';
import { sha256 } from '#platform/ids.js';
import { connectionOf, explainFailure } from './connection-string.js';
import type { ConnectionConfig } from './connection.js';
import { openEmbedded } from './embedded/open.js';
import { type Prisma, PrismaClient } from './generated/client.js';
import { migrate } from './migrate.js';
import { createPool, withPool } from './pool.js';
import { PrimaryTracker } from './primary.js';
import type { ProcessKind } from './process-kind.js';
import { keepWasmUnoptimized } from './wasm.js';

export type Db = PrismaClient;

/** A transaction, or the Prisma client itself when the whole change is a single statement. */
export type Tx = Prisma.TransactionClient;

export interface Database {
  db: Db;
  /** The pool that `db` uses. */
  pool: pg.Pool;
  connection: ConnectionConfig;
  close(): Promise<void>;
}

// A request must fail fast, but a migration or a command may have to process every row.
const REQUEST_TIMEOUT_MS = 4000;
const BULK_TIMEOUT_MS = 3_600_000;

const FIRST_CONNECTION_TIMEOUT_MS = 10_000;

async function probe(pool: pg.Pool): Promise<{ isDirect: boolean; schema: string }> {
  const client = await pool.connect();
  try {
    const { rows } = await client.query<{ pid: number; schema: string | null; encoding: string }>(
      'SELECT pg_backend_pid() AS pid, current_schema() AS schema, getdatabaseencoding() AS encoding',
    );
    const { pid, schema, encoding } = rows[0] ?? {};
    if (!schema) throw new Error('no schema in its search_path exists.');
    if (encoding !== 'UTF8' && encoding !== 'SQL_ASCII')
      throw new Error(`its encoding is ${String(encoding)}, and must be UTF8.`);
    // The connection is direct if the process id sent at startup is the backend's real one. A
    // pooler sends a made-up id, and the embedded database sends none.
    return { isDirect: 'processID' in client && client.processID === pid, schema };
  } finally {
    client.release();
  }
}

async function connect(config: ConnectionConfig, processKind: ProcessKind): Promise<Database> {
  const isEmbedded = !config.connectionString;
  const { isDirect, schema } = await withPool(config, FIRST_CONNECTION_TIMEOUT_MS, probe).catch(
    (cause: unknown) => {
      const settingName = isEmbedded ? 'DATA_DIR' : 'DATABASE_URL';
      throw new Error(`Cannot use the database in ${settingName}: ${describeError(cause)}`, {
        cause,
      });
    },
  );
  const connection = { ...config, isDirect, isPooled: !isDirect && !isEmbedded };
  await withPool(connection, BULK_TIMEOUT_MS, migrate);

  const timeoutMs = processKind === 'server' ? REQUEST_TIMEOUT_MS : BULK_TIMEOUT_MS;
  const pool = createPool(connection, {
    size: 10,
    timeoutMs,
    isPausable: processKind === 'server',
  });
  const db = new PrismaClient({
    adapter: new PrismaPg(pool, {
      schema,
      // Naming a statement makes it a prepared statement, which PostgreSQL plans only once.
      statementNameGenerator: isDirect ? ({ sql }) => sha256(sql) : undefined,
    }),
    errorFormat: 'minimal',
    // Longer than the pool's timeouts, so that those apply first. They close the connection, and
    // therefore cannot hang.
    transactionOptions: { maxWait: 3 * timeoutMs, timeout: 2 * timeoutMs },
  });
  return { db, pool, connection, close: () => db.$disconnect().finally(() => pool.end()) };
}

/** Opens PostgreSQL or the embedded database, according to the settings, and migrates it. */
export async function openDatabase(
  settings: Settings,
  processKind: ProcessKind,
): Promise<Database> {
  // V8's optimising compiler would keep about 40 MB of memory after compiling Prisma's query
  // compiler, which rarely runs because Prisma caches its results. For the embedded database it would
  // use up to 550 MB.
  keepWasmUnoptimized();
  if (settings.databaseUrl) {
    const config = connectionOf(settings.databaseUrl, settings);
    const primary = new PrimaryTracker(REQUEST_TIMEOUT_MS);
    return connect({ ...config, primary }, processKind).catch(explainFailure);
  }
  const embedded = await openEmbedded(settings.dataDir, processKind);
  try {
    const database = await connect(embedded.connection, processKind);
    return { ...database, close: () => database.close().finally(() => embedded.close()) };
  } catch (error) {
    await embedded.close();
    throw error;
  }
}
