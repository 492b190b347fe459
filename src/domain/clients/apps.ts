// Looks up apps for the OAuth endpoints. clients.ts adds, changes and removes them.

import { randomBytes } from 'node:crypto';
import { CLIENT_SECRETS } from '#domain/checks/rows.js';
import type { ClientSecrets } from '#domain/checks/types.js';
import { queryBare, textArray } from '#platform/db/bare-statement.js';
import type { Tx } from '#platform/db/database.js';
import type { App } from '#platform/db/generated/client.js';
import { inBatches } from '#platform/queues/batches.js';
import type { Service } from '#platform/service.js';
import { type ClientCredentials, matchesSecret } from './secrets.js';

export const newAppId = (): string => `app_${randomBytes(12).toString('hex')}`;

export const isAppId = (text: string): boolean => /^app_[\da-f]{24}$/.test(text);

export const findApp = async (db: Tx, id: string): Promise<App | null> =>
  isAppId(id) ? db.app.findUnique({ where: { id } }) : null;

export interface AuthenticatedApp {
  id: string;
  /** A public client only names itself, so anyone can make its requests. */
  isPublic: boolean;
}

const readSecrets = inBatches((service: Service, ids: string[]) =>
  queryBare<{ id: string; secrets: ClientSecrets }>(service, {
    text: `SELECT id, ${CLIENT_SECRETS} AS secrets FROM apps WHERE id = ANY(${textArray(1)})`,
    values: [[...new Set(ids)]],
  }),
);

/** Returns null unless the secret is right, or the app is a public client and none was sent. */
export async function authenticateApp(
  service: Service,
  { id, secret }: ClientCredentials,
): Promise<AuthenticatedApp | null> {
  if (!isAppId(id)) return null;
  const app = (await readSecrets(service, id)).find((row) => row.id === id);
  if (!app) return null;
  const isPublic = app.secrets.hash === null;
  return (isPublic ? secret === '' : matchesSecret(app.secrets, secret)) ? { id, isPublic } : null;
}
