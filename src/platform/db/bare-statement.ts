import { sha256 } from '#platform/ids.js';
import type { Database } from './database.js';
import type { Prisma } from './generated/client.js';

/**
 * As `$executeRaw` outside a transaction, but on the bare driver. It is for a statement so frequent
 * that Prisma's own work on it would be felt by the checks, which share the thread.
 */
export async function executeBare(
  { pool, connection }: Pick<Database, 'pool' | 'connection'>,
  { text, values }: Prisma.Sql,
): Promise<number> {
  const { rowCount } = await pool.query({
    name: connection.isDirect ? sha256(text) : undefined,
    text,
    // The driver would write a Date in this machine's time zone.
    values: values.map((value) => (value instanceof Date ? value.toISOString() : value)),
  });
  return rowCount ?? 0;
}
