import type { Settings } from './config/settings.js';
import { type Database, openDatabase, type Role } from './db/database.js';
import { resealStored, requireReadableSecrets } from './keys/sealed-columns.js';
import { findOrCreateSecret } from './keys/secret.js';
import { ensureSigner } from './keys/signing-keys.js';
import { Vault } from './keys/vault.js';

/** What every subject works with, whether a route or a command called it. */
export interface Service extends Database {
  settings: Settings;
  vault: Vault;
}

export async function openService(settings: Settings, role: Role): Promise<Service> {
  const database = await openDatabase(settings, role);
  try {
    const vault = new Vault(
      await findOrCreateSecret(settings, database.db),
      settings.previousSecret,
    );
    const service = { ...database, settings, vault };
    await ensureSigner(service);
    await requireReadableSecrets(service);
    if (role === 'server' && settings.previousSecret) await resealStored(service);
    return service;
  } catch (error) {
    await database.close();
    throw error;
  }
}
