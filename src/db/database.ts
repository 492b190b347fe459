import { PrismaPg } from '@prisma/adapter-pg';
import type pg from 'pg';
import type { Settings } from '../config/settings.js';
import { describeError } from '../errors.js';
import { sha256 } from '../ids.js';
import type { Role } from './embedded/lock.js';
import { openEmbedded } from './embedded/open.js';
import { type Prisma, PrismaClient } from './generated/client.js';
import { migrate } from './migrate.js';
import { type Connection, createPool } from './pool.js';

export type { Role };
export type Db = PrismaClient;

/** A transaction, or the client itself where one statement is the whole change. */
export type Tx = Prisma.TransactionClient;

export interface Database {
  db: Db;
  /** The pool under `db`. */
  pool: pg.Pool;
  connection: Connection;
  close(): Promise<void>;
}

// A request must fail fast. A migration or a command may move every row there is.
const REQUEST_TIMEOUT_MS = 4000;
const BULK_TIMEOUT_MS = 3_600_000;

const FIRST_CONNECTION_TIMEOUT_MS = 10_000;

async function withPool<Result>(
  connection: Connection,
  timeoutMs: number,
  work: (pool: pg.Pool) => Promise<Result>,
): Promise<Result> {
  const pool = createPool(connection, { size: 1, timeoutMs });
  return work(pool).finally(() => pool.end());
}

/** A pooler greets its clients with a made-up process id, and the embedded database with none. */
async function hasOwnBackend(pool: pg.Pool): Promise<boolean> {
  const client = await pool.connect();
  try {
    const { rows } = await client.query<{ pid: number }>('SELECT pg_backend_pid() AS pid');
    return 'processID' in client && client.processID === rows[0]?.pid;
  } finally {
    client.release();
  }
}

/** Opens whichever database the settings name, and brings its schema up to date. */
export async function openDatabase(settings: Settings, role: Role): Promise<Database> {
  const embedded = settings.databaseUrl ? null : await openEmbedded(settings.dataDir, role);
  const connection = embedded?.connection ?? { connectionString: String(settings.databaseUrl) };
  let canPrepare: boolean;
  try {
    canPrepare = await withPool(connection, FIRST_CONNECTION_TIMEOUT_MS, hasOwnBackend).catch(
      (cause: unknown) => {
        const place = embedded ? 'DATA_DIR' : 'DATABASE_URL';
        throw new Error(`Cannot use the database in ${place}: ${describeError(cause)}`, { cause });
      },
    );
    await withPool(connection, BULK_TIMEOUT_MS, migrate);
  } catch (error) {
    await embedded?.close();
    throw error;
  }

  const timeoutMs = role === 'server' ? REQUEST_TIMEOUT_MS : BULK_TIMEOUT_MS;
  const pool = createPool(connection, { size: 10, timeoutMs });
  const db = new PrismaClient({
    // A named statement is planned once, but lives in one backend, which a pooler may swap.
    adapter: new PrismaPg(
      pool,
      canPrepare ? { statementNameGenerator: ({ sql }) => sha256(sql) } : {},
    ),
    errorFormat: 'minimal',
    // Longer than the pool's own limits, which cut the connection and so cannot hang.
    transactionOptions: { maxWait: 3 * timeoutMs, timeout: 2 * timeoutMs },
  });
  const close = async (): Promise<void> => {
    await db.$disconnect();
    await pool.end();
    await embedded?.close();
  };
  return { db, pool, connection, close };
}
