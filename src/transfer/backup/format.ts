// A backup is gzipped JSON Lines: a header, batches of rows, and a trailer. See "Backup file
// format" in docs/reference/operations.md. Every release must be able to read all earlier format
// versions.

export const FORMAT = 'sessiond-backup';
export const FORMAT_VERSION = 1;

/**
 * The tables to back up, with referenced tables first. Challenges, links, authorization codes, device requests,
 * queued mail and deliveries, rate-limit counters and the change log are left out, because they are
 * short-lived. Events are numbered again from the audit log.
 */
export const TABLES = [
  'signing_keys',
  'oauth_keys',
  'users',
  'former_usernames',
  'role_grants',
  'sessions',
  'second_factors',
  'backup_codes',
  'providers',
  'identities',
  'known_addresses',
  'kill_switches',
  'clients',
  'apps',
  'resources',
  'grants',
  'consents',
  'webhooks',
  'audit_events',
] as const;

export type Table = (typeof TABLES)[number];

export interface BackupHeader {
  format: typeof FORMAT;
  version: number;
  createdAt: string;
  sessiond: string;
}

export interface TableBatch {
  table: Table;
  rows: Record<string, unknown>[];
}

export type BackupCounts = Record<Table, number>;

export interface BackupTrailer {
  /** An older backup has no count for tables that were added later. */
  counts: Partial<BackupCounts>;
}

export const zeroCounts = (): BackupCounts =>
  Object.fromEntries(TABLES.map((table) => [table, 0])) as BackupCounts;
