import pg from 'pg';
import { REBUILD_FORMER_USERNAMES } from '#domain/accounts/former-usernames.js';
import { OPERATOR } from '#domain/actors/actor.js';
import { oneEntry, recordEach } from '#domain/audit/recording.js';
import { queryOn } from '#domain/events/numbering.js';
import { restartEvents } from '#domain/events/restoring.js';
import { ENCRYPTED_COLUMNS } from '#domain/keys/encrypted-columns.js';
import { findSecret, secretPath } from '#domain/keys/secret.js';
import type { Settings } from '#platform/config/settings.js';
import { openDatabase } from '#platform/db/database.js';
import { inRawTransaction } from '#platform/db/pool.js';
import { Vault } from '#platform/vault.js';
import { type BackupCounts, type TableBatch, TABLES, zeroCounts } from './format.js';
import { readBackup } from './read-backup.js';

/**
 * Checks that the backup is complete and that SECRET can decrypt it. This runs before the database
 * is opened, so a rejected backup changes nothing.
 */
async function verifyBackup(settings: Settings, path: string): Promise<void> {
  const secret = findSecret(settings);
  if (!secret) {
    throw new Error(
      `Restoring needs the SECRET that the backup was made with. Set SECRET, or copy its file to ${secretPath(settings)}.`,
    );
  }
  const vault = new Vault(secret, settings.previousSecret);
  for await (const { table, rows } of readBackup(path)) {
    const column = ENCRYPTED_COLUMNS.find((encrypted) => encrypted.table === table)?.column;
    const values = column ? rows.map((row) => row[column]) : [];
    if (values.some((value) => typeof value === 'string' && !vault.canDecrypt(value))) {
      throw new Error(
        'SECRET is not the one that this backup was made with. An embedded database keeps its secret in the file `secret` in DATA_DIR.',
      );
    }
  }
}

/**
 * Inserts a whole batch with one raw SQL statement, for speed. The columns are listed explicitly,
 * so that columns added since the backup was made get their defaults.
 */
async function insert(client: pg.PoolClient, { table, rows }: TableBatch): Promise<void> {
  const columns = Object.keys(rows[0] ?? {})
    .map(pg.escapeIdentifier)
    .join(', ');
  await client.query(
    `INSERT INTO ${table} (${columns}) SELECT ${columns} FROM json_populate_recordset(NULL::${table}, $1)`,
    [JSON.stringify(rows)],
  );
}

async function load(client: pg.PoolClient, path: string): Promise<BackupCounts> {
  const refuseIfInUse = async (): Promise<void> => {
    const { rowCount } = await client.query('SELECT FROM users LIMIT 1');
    if (rowCount) throw new Error('This database has users. Restore into an empty one.');
  };
  // Check before locking, so that naming a production database by mistake does not block it. Check
  // again afterwards, in case a user was created in between.
  await refuseIfInUse();
  await client.query(`LOCK ${TABLES.join(', ')} IN EXCLUSIVE MODE`);
  await refuseIfInUse();

  // A database with no users may still have rows, such as the signing key from its first start.
  for (const table of TABLES) await client.query(`DELETE FROM ${table}`);
  const counts = zeroCounts();
  for await (const batch of readBackup(path)) {
    await insert(client, batch);
    counts[batch.table] += batch.rows.length;
  }
  // Backups from older releases lack this table, so rebuild it from the audit log.
  if (counts.former_usernames === 0) await client.query(REBUILD_FORMER_USERNAMES);
  await client.query(
    `SELECT setval(pg_get_serial_sequence('audit_events', 'id'), max(id)) FROM audit_events`,
  );
  await client.query(
    `SELECT setval(pg_get_serial_sequence('apps', 'serial'), max(serial)) FROM apps`,
  );
  await client.query(`ANALYZE ${TABLES.join(', ')}`);
  const query = queryOn(client);
  await restartEvents(query);
  await query(recordEach(OPERATOR, 'backup.restored', oneEntry(null, counts)));
  return counts;
}

/**
 * Loads a backup into a database that has no users, in one transaction. Unlike starting a server,
 * this never generates a SECRET.
 */
export async function restore(settings: Settings, path: string): Promise<BackupCounts> {
  await verifyBackup(settings, path);
  const database = await openDatabase(settings, 'command');
  try {
    return await inRawTransaction(database.pool, (client) => load(client, path));
  } finally {
    await database.close();
  }
}
