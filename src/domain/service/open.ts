import { describeIgnoredGrants } from '#domain/accounts/role-grants.js';
import { reencryptStored, requireReadableSecrets } from '#domain/keys/encrypted-columns.js';
import { findOrCreateSecret } from '#domain/keys/secret.js';
import { ensureSigner } from '#domain/keys/signing-keys.js';
import type { Settings } from '#platform/config/settings.js';
import { type Database, openDatabase } from '#platform/db/database.js';
import { buildEmbeddedIndexes } from '#platform/db/indexes.js';
import type { ProcessKind } from '#platform/db/process-kind.js';
import type { Service } from '#platform/service.js';
import { Vault } from '#platform/vault.js';
import { SEARCH_INDEXES } from './search-indexes.js';

async function openVault(
  settings: Settings,
  { db }: Database,
  processKind: ProcessKind,
): Promise<Vault> {
  const { previousSecret } = settings;
  const secret = await findOrCreateSecret(settings, db);
  const vault = new Vault(secret, previousSecret);
  if (processKind === 'server' || !previousSecret) return vault;
  // Until a server has started with the new SECRET, the running servers have only the previous one.
  // So a command must encrypt with the previous secret.
  const where = { encryptedPrivateKey: { not: { startsWith: vault.fingerprint } } };
  return (await db.signingKey.count({ where })) > 0 ? new Vault(previousSecret, secret) : vault;
}

export async function openService(settings: Settings, processKind: ProcessKind): Promise<Service> {
  const database = await openDatabase(settings, processKind);
  try {
    const vault = await openVault(settings, database, processKind);
    const service = { ...database, settings, vault };
    // Only a server refuses to start over this. A command makes no checks, and must work in an
    // emergency even if APP_ROLES is missing from its environment.
    const ignoredGrants = processKind === 'server' && (await describeIgnoredGrants(service));
    if (ignoredGrants) throw new Error(ignoredGrants);
    await ensureSigner(service);
    await requireReadableSecrets(service.db, service);
    if (processKind === 'server' && settings.previousSecret) await reencryptStored(service);
    if (processKind === 'server' && !settings.databaseUrl)
      await buildEmbeddedIndexes(service.connection, SEARCH_INDEXES);
    return service;
  } catch (error) {
    await database.close();
    throw error;
  }
}
