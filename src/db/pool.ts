import pg from 'pg';

export type Connection = Pick<
  pg.ClientConfig,
  'connectionString' | 'host' | 'port' | 'user' | 'ssl'
>;

export interface PoolLimits {
  size: number;
  /** The longest wait for a connection, and then the longest query or transaction on it. */
  timeoutMs: number;
}

/**
 * A pool whose connections are cut when held past the timeout. The driver's own `query_timeout`
 * would hand one back to the pool in mid-transaction, and PgBouncer refuses `statement_timeout`.
 */
export function createPool(connection: Connection, { size, timeoutMs }: PoolLimits): pg.Pool {
  const pool = new pg.Pool({
    ...connection,
    fallback_application_name: 'sessiond',
    max: size,
    connectionTimeoutMillis: timeoutMs,
    idleTimeoutMillis: 60_000,
    // Otherwise a connection that hangs while it says goodbye would keep the process alive.
    allowExitOnIdle: true,
  });
  const deadlines = new WeakMap<pg.PoolClient, NodeJS.Timeout>();
  pool.on('acquire', (client) => {
    deadlines.set(
      client,
      setTimeout(() => void client.end(), timeoutMs),
    );
  });
  pool.on('release', (_error, client) => clearTimeout(deadlines.get(client)));

  // A lost connection fails the query that needed it, and the pool opens another.
  pool.on('error', () => undefined);
  pool.on('connect', (client) => client.on('error', () => undefined));
  return pool;
}

/** Runs work in one transaction on the bare driver, for scripts and cursors that Prisma lacks. */
export async function inRawTransaction<Result>(
  pool: pg.Pool,
  work: (client: pg.PoolClient) => Promise<Result>,
): Promise<Result> {
  const client = await pool.connect();
  try {
    await client.query('BEGIN');
    const result = await work(client);
    await client.query('COMMIT');
    client.release();
    return result;
  } catch (error) {
    // Closing the connection rolls back, and works on a broken one too.
    client.release(true);
    throw error;
  }
}
