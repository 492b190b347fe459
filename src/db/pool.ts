import pg from 'pg';

export interface Connection extends Pick<
  pg.ClientConfig,
  'connectionString' | 'host' | 'port' | 'user' | 'ssl' | 'sslnegotiation'
> {
  /** Each connection has a backend to itself, which can keep settings and prepared statements. */
  isDirect?: boolean;
}

export interface PoolLimits {
  size: number;
  /** The longest wait for a connection, and then the longest query or transaction on it. */
  timeoutMs: number;
}

const MAX_IDLE_IN_TRANSACTION_MS = 60_000;

/**
 * A backend does not notice a vanished client while it waits for a lock, and keeps the locks of a
 * client that went silent. PgBouncer refuses these settings: behind it they go on the role.
 */
const backendTimeouts = (timeoutMs: number): pg.ClientConfig => ({
  statement_timeout: Math.round(timeoutMs * 0.9),
  idle_in_transaction_session_timeout: Math.min(timeoutMs, MAX_IDLE_IN_TRANSACTION_MS),
});

/**
 * A pool whose connections are cut when held past the timeout. The driver's own `query_timeout`
 * would hand one back to the pool in mid-transaction.
 */
export function createPool(connection: Connection, { size, timeoutMs }: PoolLimits): pg.Pool {
  const pool = new pg.Pool({
    ...connection,
    ...(connection.isDirect && backendTimeouts(timeoutMs)),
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
