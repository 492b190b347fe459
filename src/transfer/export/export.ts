import { pipeline } from 'node:stream/promises';
import type pg from 'pg';
import { hasImportedHash } from '#domain/accounts/passwords.js';
import { NO_PASSWORD } from '#domain/login-methods/login-methods.js';
import { csvCell } from '#platform/csv.js';
import { batchesOf } from '#platform/db/cursor.js';
import { inRawTransaction } from '#platform/db/pool.js';
import { writeAtomically } from '#platform/files.js';
import type { Service } from '#platform/service.js';
import { printable } from '#platform/text.js';

const BATCH_SIZE = 2000;

export interface ExportOptions {
  withTotp?: boolean;
  signal?: AbortSignal;
  onProgress?: (done: number) => void;
}

export interface ExportCounts {
  count: number;
  losingFactor: number;
}

interface ExportedUser {
  id: string;
  username: string;
  displayName: string | null;
  email: string | null;
  passwordHash: string;
  passwordImported: boolean;
  staff: boolean;
  banned: string | null;
  verified: string | null;
  created: string;
  roles: string[];
  metadata: string | null;
  identities: { issuer: string; subject: string; email?: string; suspended?: true }[] | null;
  /** One entry for each second factor. It is null if the factor is not TOTP. */
  encryptedSecrets: (string | null)[];
}

const iso = (column: string): string => `to_char(${column}, 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"')`;

// Raw SQL, so that one cursor can stream every user together with their roles, factors and identities.
// Service accounts are left out, because an import would turn them into people.
const ALL_USERS = `
  SELECT id, username, email, password_hash AS "passwordHash", password_imported AS "passwordImported",
    display_name AS "displayName", metadata, staff, ${iso('banned_at')} AS banned, ${iso('verified_at')} AS verified, ${iso('created_at')} AS created,
    ARRAY(SELECT role FROM role_grants WHERE user_id = u.id ORDER BY role) AS roles,
    ARRAY(SELECT sealed_secret FROM second_factors WHERE user_id = u.id ORDER BY created_at, id) AS "encryptedSecrets",
    (SELECT json_agg(json_strip_nulls(json_build_object('issuer', issuer, 'subject', subject, 'email', i.email,
        'suspended', nullif(i.password_version <> u.password_version, false))) ORDER BY issuer, subject)
      FROM identities i WHERE user_id = u.id) AS identities
  FROM users u WHERE NOT machine ORDER BY created_at, id`;

/**
 * Writes some characters as JSON escapes, which mean the same. A spreadsheet may split a line at a
 * semicolon even inside quotes, and then run what follows as a formula. The import takes U+FFFD for
 * a sign of the wrong encoding.
 */
const escapeJson = (json: string): string =>
  printable(json).replaceAll(';', '\\u003b').replaceAll('\ufffd', '\\ufffd');

type Columns = Record<string, (user: ExportedUser) => string | boolean | null>;

const COLUMNS: Columns = {
  id: (user) => user.id,
  username: (user) => user.username,
  email: (user) => user.email,
  password_hash: (user) => (user.passwordHash === NO_PASSWORD ? null : user.passwordHash),
  password_is_ours: (user) => user.passwordHash !== NO_PASSWORD && !hasImportedHash(user),
  staff: (user) => user.staff,
  banned_at: (user) => user.banned,
  verified_at: (user) => user.verified,
  created_at: (user) => user.created,
  two_factor_enabled: (user) => user.encryptedSecrets.length > 0,
};

/** Writes a consistent snapshot of all users to a new CSV file that only its owner can read. */
export async function exportUsers(
  { pool, vault, settings }: Service,
  path: string,
  { withTotp, signal, onProgress }: ExportOptions = {},
): Promise<ExportCounts> {
  const secretsOf = ({ id, encryptedSecrets }: ExportedUser): string =>
    encryptedSecrets
      .flatMap((encrypted) => (encrypted ? vault.decrypt(encrypted, id) : []))
      .join(';');
  // Leave out roles that are no longer defined. They grant nothing, and the import would reject
  // them.
  const isDefined = (role: string): boolean =>
    settings.roles.size === 0 || settings.roles.has(role);
  const columns: Columns = {
    ...COLUMNS,
    roles: ({ roles }) => roles.filter(isDefined).join(' '),
    ...(withTotp && { totp_secret: secretsOf }),
    // New columns go last, because scripts may read the others by position.
    display_name: (user) => user.displayName,
    metadata: ({ metadata }) => metadata && escapeJson(metadata),
    identities: ({ identities }) => identities && escapeJson(JSON.stringify(identities)),
  };
  const readers = Object.values(columns);
  const losesFactor = ({ encryptedSecrets }: ExportedUser): boolean =>
    encryptedSecrets.some((encrypted) => !withTotp || !encrypted);
  const counts = { count: 0, losingFactor: 0 };

  async function* lines(client: pg.PoolClient): AsyncGenerator<string> {
    yield `${Object.keys(columns).join()}\n`;
    for await (const rows of batchesOf<ExportedUser>(client, ALL_USERS, BATCH_SIZE)) {
      counts.count += rows.length;
      counts.losingFactor += rows.filter(losesFactor).length;
      yield rows.map((user) => `${readers.map((read) => csvCell(read(user))).join()}\n`).join('');
      onProgress?.(counts.count);
    }
  }

  await writeAtomically(path, (open) =>
    inRawTransaction(
      pool,
      (client) => pipeline(lines(client), open(), { signal }),
      'ISOLATION LEVEL REPEATABLE READ, READ ONLY',
    ),
  );
  return counts;
}
