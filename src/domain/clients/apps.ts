// Looks up apps and machines for the OAuth endpoints. clients.ts adds, changes and removes them.

import { hash, randomBytes } from 'node:crypto';
import { CLIENT_SECRETS } from '#domain/checks/rows.js';
import type { ClientSecrets } from '#domain/checks/types.js';
import { isRegistrationAllowed } from '#domain/permissions/app-access.js';
import { queryBare, textArray } from '#platform/db/bare-statement.js';
import type { Tx } from '#platform/db/database.js';
import type { App } from '#platform/db/generated/client.js';
import { sha256 } from '#platform/ids.js';
import { inBatches } from '#platform/queues/batches.js';
import type { Service } from '#platform/service.js';
import { type ClientCredentials, matchesSecret } from './secrets.js';
import { isDocumentUrl } from './uris.js';

export const newAppId = (): string => `app_${randomBytes(12).toString('hex')}`;

export const isAppId = (text: string): boolean => /^app_[\da-f]{24}$/.test(text);

/**
 * The id of the row for a `client_id`. A metadata document's URL is not used as the row's id,
 * because an app's id is also an audience, and a URL could then be mistaken for a resource.
 */
export const appIdOf = (clientId: string): string =>
  isDocumentUrl(clientId) ? `app_${hash('sha256', clientId).slice(0, 24)}` : clientId;

type Registration = Pick<App, 'id' | 'selfRegistered' | 'documentUrl'>;

/** The `client_id` that the app uses in the protocol. */
export const clientIdOf = ({ id, documentUrl }: Registration): string => documentUrl ?? id;

const isUsableAs = ({ settings }: Service, app: Registration, clientId: string): boolean =>
  clientIdOf(app) === clientId &&
  (!app.selfRegistered || isRegistrationAllowed(settings, app.documentUrl));

export const findApp = async (db: Tx, id: string): Promise<App | null> =>
  isAppId(id) ? db.app.findUnique({ where: { id } }) : null;

/** Null for a self-registered client that CLIENT_REGISTRATION no longer allows. */
export async function findAppByClientId(service: Service, clientId: string): Promise<App | null> {
  const app = await findApp(service.db, appIdOf(clientId));
  return app && isUsableAs(service, app, clientId) ? app : null;
}

export interface AuthenticatedApp extends Pick<
  App,
  'id' | 'selfRegistered' | 'device' | 'accountId'
> {
  /** The hash of the secret that it sent. Null for a public client, whose requests anyone can make. */
  secretHash: string | null;
}

type SecretsRow = Registration & Pick<App, 'device' | 'accountId'> & { secrets: ClientSecrets };

const readSecrets = inBatches((service: Service, ids: string[]) =>
  queryBare<SecretsRow>(service, {
    text: `SELECT id, self_registered AS "selfRegistered", document_url AS "documentUrl", device,
      account_id AS "accountId", ${CLIENT_SECRETS} AS secrets FROM apps WHERE id = ANY(${textArray(1)})`,
    values: [[...new Set(ids)]],
  }),
);

/** Returns null unless the secret is right, or the app is a public client and none was sent. */
export async function authenticateApp(
  service: Service,
  { id: clientId, secret }: ClientCredentials,
): Promise<AuthenticatedApp | null> {
  const id = appIdOf(clientId);
  if (!isAppId(id)) return null;
  const app = (await readSecrets(service, id)).find((row) => row.id === id);
  if (!app || !isUsableAs(service, app, clientId)) return null;
  const { secrets, selfRegistered, device, accountId } = app;
  const isPublic = secrets.hash === null;
  if (isPublic ? secret !== '' : !matchesSecret(secrets, secret)) return null;
  return { id, selfRegistered, device, accountId, secretHash: isPublic ? null : sha256(secret) };
}
