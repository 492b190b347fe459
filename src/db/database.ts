import { PrismaPg } from '@prisma/adapter-pg';
import type pg from 'pg';
import type { Settings } from '../config/settings.js';
import { describeError } from '../errors.js';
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

async function withPool(
  connection: Connection,
  timeoutMs: number,
  work: (pool: pg.Pool) => Promise<unknown>,
): Promise<void> {
  const pool = createPool(connection, { size: 1, timeoutMs });
  await work(pool).finally(() => pool.end());
}

async function reachPostgres(url: string): Promise<Pick<Database, 'connection' | 'close'>> {
  const connection = { connectionString: url };
  try {
    await withPool(connection, FIRST_CONNECTION_TIMEOUT_MS, (pool) => pool.query('SELECT 1'));
  } catch (cause) {
    throw new Error(`Cannot use the database in DATABASE_URL: ${describeError(cause)}`, { cause });
  }
  return { connection, close: () => Promise.resolve() };
}

/** Opens whichever database the settings name, and brings its schema up to date. */
export async function openDatabase(settings: Settings, role: Role): Promise<Database> {
  const server = settings.databaseUrl
    ? await reachPostgres(settings.databaseUrl)
    : await openEmbedded(settings.dataDir, role);
  const { connection } = server;
  try {
    await withPool(connection, BULK_TIMEOUT_MS, migrate);
  } catch (error) {
    await server.close();
    throw error;
  }

  const timeoutMs = role === 'server' ? REQUEST_TIMEOUT_MS : BULK_TIMEOUT_MS;
  const pool = createPool(connection, { size: 10, timeoutMs });
  const db = new PrismaClient({
    adapter: new PrismaPg(pool),
    errorFormat: 'minimal',
    // Longer than the pool's own limits, which cut the connection and so cannot hang.
    transactionOptions: { maxWait: 3 * timeoutMs, timeout: 2 * timeoutMs },
  });
  const close = async (): Promise<void> => {
    await db.$disconnect();
    await pool.end();
    await server.close();
  };
  return { db, pool, connection, close };
}
