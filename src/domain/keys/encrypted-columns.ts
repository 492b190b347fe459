import type { Tx } from '#platform/db/database.js';
import type { Service } from '#platform/service.js';

// The columns that are encrypted with SECRET, and their re-encryption when SECRET changes. The
// queries are raw SQL because they work on any of these tables, and use an index on an expression.

interface EncryptedColumn {
  /** It must have a text `id` column. */
  table: string;
  /** The column whose value was passed to `vault.encrypt` as the owner's id. */
  owner: string;
  column: string;
}

/**
 * Each needs an index on `split_part(column, '.', 1)`, which the check at startup uses. A restore
 * checks only one column of each table.
 */
export const ENCRYPTED_COLUMNS: EncryptedColumn[] = [
  { table: 'signing_keys', owner: 'id', column: 'sealed_private_key' },
  { table: 'oauth_keys', owner: 'id', column: 'sealed_private_key' },
  { table: 'second_factors', owner: 'user_id', column: 'sealed_secret' },
  { table: 'providers', owner: 'id', column: 'sealed_secret' },
  { table: 'webhooks', owner: 'id', column: 'sealed_secrets' },
];

/** These rows expire soon, so one that cannot be decrypted does not prevent startup. */
const SHORT_LIVED: EncryptedColumn[] = [
  { table: 'outbox', owner: 'id', column: 'sealed' },
  { table: 'reset_requests', owner: 'id', column: 'sealed' },
  { table: 'provider_requests', owner: 'id', column: 'sealed' },
];

const BATCH_SIZE = 500;

/** Yields the fingerprint of each secret that the column uses, with one index lookup for each. */
async function* fingerprintsIn(tx: Tx, { table, column }: EncryptedColumn): AsyncGenerator<string> {
  const fingerprint = `split_part(${column}, '.', 1)`;
  for (let after = ''; ;) {
    const [found] = await tx.$queryRawUnsafe<{ fingerprint: string }[]>(
      `SELECT ${fingerprint} AS fingerprint FROM ${table} WHERE ${fingerprint} > $1 ORDER BY 1 LIMIT 1`,
      after,
    );
    if (!found) return;
    yield (after = found.fingerprint);
  }
}

/** Makes a wrong SECRET fail at startup, instead of at some user's next login. */
export async function requireReadableSecrets(tx: Tx, { vault }: Service): Promise<void> {
  for (const encryptedColumn of ENCRYPTED_COLUMNS) {
    for await (const fingerprint of fingerprintsIn(tx, encryptedColumn)) {
      if (vault.canDecrypt(fingerprint)) continue;
      throw new Error(
        'SECRET is not the one that this database was encrypted with. To change it, also set SECRET_PREVIOUS to the old one.',
      );
    }
  }
}

async function reencrypt(
  { db, vault }: Service,
  { table, owner, column }: EncryptedColumn,
): Promise<void> {
  for (let after: string | undefined = ''; after !== undefined;) {
    const rows: { id: string; owner: string; encrypted: string }[] = await db.$queryRawUnsafe(
      `SELECT id, ${owner} AS owner, ${column} AS encrypted FROM ${table}
       WHERE id > $1 AND split_part(${column}, '.', 1) = ANY($2::text[]) ORDER BY 1 LIMIT ${BATCH_SIZE}`,
      after,
      vault.fingerprints.filter((each) => each !== vault.fingerprint),
    );
    await db.$executeRawUnsafe(
      `UPDATE ${table} SET ${column} = fresh.encrypted
       FROM unnest($1::text[], $2::text[]) AS fresh (row_id, encrypted) WHERE id = fresh.row_id`,
      rows.map((row) => row.id),
      rows.map((row) => vault.encrypt(vault.decrypt(row.encrypted, row.owner), row.owner)),
    );
    after = rows.at(-1)?.id;
  }
}

/**
 * Re-encrypts with SECRET the values that were encrypted with SECRET_PREVIOUS. If this is
 * interrupted, the next startup continues it.
 */
export async function reencryptStored(service: Service): Promise<void> {
  for (const encryptedColumn of [...ENCRYPTED_COLUMNS, ...SHORT_LIVED])
    await reencrypt(service, encryptedColumn);
  // Unfinished enrolments are deleted instead, because the user can simply start again.
  await service.db.challenge.deleteMany({
    where: {
      encryptedSecret: { not: null },
      NOT: { encryptedSecret: { startsWith: service.vault.fingerprint } },
    },
  });
}
