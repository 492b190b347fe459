import { keepFormerUsernames } from '#domain/accounts/former-usernames.js';
import { loadOAuthSigner, retireOAuthKeys } from '#domain/keys/oauth-keys.js';
import { removeRevokedKeys } from '#domain/keys/revocation.js';
import { ensureSigner, loadSigner, retireKeys } from '#domain/keys/signing-keys.js';
import { removeUnusedRegistrations } from '#domain/oauth/registration/registrations.js';
import type { Service } from '#platform/service.js';

const BATCH_SIZE = 1000;

const KNOWN_NETWORK_LIFETIME_SECONDS = 365 * 86_400;

// An expired invitation stays in the list for this long, so that staff can send it again.
const EXPIRED_INVITATION_SECONDS = 30 * 86_400;

// For this long, a device that polls is told that its code has expired, instead of that it is unknown.
const EXPIRED_DEVICE_REQUEST_SECONDS = 600;

// Ten times the most entries that an instance reads to catch up.
const CHANGE_LOG_LENGTH = 10_000;

interface Sweep {
  table: string;
  column: string;
  /** Rows are deleted if their `column` is less than this. */
  below: Date | bigint;
}

/** Deletes in batches and skips locked rows, so instances share the work without waiting. */
async function sweep(
  { db }: Service,
  { table, column, below }: Sweep,
  signal: AbortSignal,
): Promise<void> {
  for (let removed = BATCH_SIZE; removed === BATCH_SIZE && !signal.aborted;) {
    [, removed] = await db.$transaction([
      // Tells the triggers not to add the deletion of expired sessions to the change log.
      db.$executeRaw`SELECT set_config('sessiond.sweeping', 'on', true)`,
      db.$executeRawUnsafe(
        `DELETE FROM ${table} WHERE ctid = ANY(ARRAY(
           SELECT ctid FROM ${table} WHERE ${column} < $1
           ORDER BY ${column} LIMIT ${BATCH_SIZE} FOR UPDATE SKIP LOCKED))`,
        below,
      ),
    ]);
  }
}

/** Deletes rows that have expired or are no longer needed, and keeps a signing key ready. */
export async function runHousekeeping(service: Service, signal: AbortSignal): Promise<void> {
  const ago = (seconds: number): Date => new Date(Date.now() - seconds * 1000);
  const head = await service.db.changeHead.findFirst();
  const { auditRetentionSeconds, usernames } = service.settings;
  const windowSeconds = service.settings.reverificationWindowSeconds;
  const sweeps: Sweep[] = [
    { table: 'sessions', column: 'expires_at', below: ago(0) },
    { table: 'challenges', column: 'expires_at', below: ago(0) },
    { table: 'used_passkey_challenges', column: 'expires_at', below: ago(0) },
    { table: 'links', column: 'expires_at', below: ago(0) },
    { table: 'invitations', column: 'expires_at', below: ago(EXPIRED_INVITATION_SECONDS) },
    { table: 'reverification_windows', column: 'opened_at', below: ago(windowSeconds ?? 0) },
    { table: 'authorization_codes', column: 'expires_at', below: ago(0) },
    { table: 'device_requests', column: 'expires_at', below: ago(EXPIRED_DEVICE_REQUEST_SECONDS) },
    { table: 'outbox', column: 'expires_at', below: ago(0) },
    { table: 'reset_requests', column: 'expires_at', below: ago(0) },
    { table: 'provider_requests', column: 'expires_at', below: ago(0) },
    { table: 'counters', column: 'resets_at', below: ago(0) },
    { table: 'known_addresses', column: 'seen_at', below: ago(KNOWN_NETWORK_LIFETIME_SECONDS) },
    { table: 'audit_events', column: 'at', below: ago(auditRetentionSeconds) },
    { table: 'change_log', column: 'seq', below: (head?.seq ?? 0n) - BigInt(CHANGE_LOG_LENGTH) },
  ];
  if (usernames === 'fixed') await keepFormerUsernames(service, signal);
  else
    sweeps.push({
      table: 'former_usernames',
      column: 'freed_at',
      below: ago(auditRetentionSeconds),
    });
  for (const each of sweeps) await sweep(service, each, signal);
  await removeUnusedRegistrations(service, signal);
  await retireKeys(service);
  await ensureSigner(service);
  await loadSigner(service);
  await retireOAuthKeys(service);
  await loadOAuthSigner(service);
  await removeRevokedKeys(service, signal);
}
