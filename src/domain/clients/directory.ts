// Finds and lists clients. Backends and apps are in separate tables, but share one set of names.

import type { Tx } from '#platform/db/database.js';
import type { App, Client } from '#platform/db/generated/client.js';
import { ApiError } from '#platform/errors.js';
import type { Service } from '#platform/service.js';
import { isName } from '#platform/text.js';
import type { AppSettings, ClientType } from './client-settings.js';

/** A backend has `audiences`, and an app has all of `AppSettings`. */
export interface ClientView extends Partial<AppSettings> {
  name: string;
  client_id: string;
  type: ClientType;
  audiences?: string[];
  /** Null unless a previous secret still works. */
  previousSecretExpiresAt: Date | null;
  createdAt: Date;
}

export function viewClient(client: Client | App): ClientView {
  const { id, name, secretHash, previousSecretHash, previousSecretExpiresAt, ...settings } = client;
  const hasOverlap = previousSecretHash !== null && Number(previousSecretExpiresAt) > Date.now();
  const appType = secretHash === null ? 'public' : 'confidential';
  return {
    name,
    client_id: id,
    type: 'audiences' in client ? 'backend' : appType,
    ...settings,
    previousSecretExpiresAt: hasOverlap ? previousSecretExpiresAt : null,
  };
}

export async function findClients(
  tx: Tx,
  where?: { id: string } | { name: string },
): Promise<ClientView[]> {
  const backends = await tx.client.findMany({ where });
  return [...backends, ...(await tx.app.findMany({ where }))].map(viewClient);
}

export async function listClients({ db }: Service): Promise<ClientView[]> {
  return (await findClients(db)).sort((a, b) => a.name.localeCompare(b.name, 'en'));
}

export const noSuchClient = (detail = 'There is no such client.'): ApiError =>
  new ApiError('INVALID_CLIENT_ERROR', { detail });

export async function getClient(tx: Tx, id: string): Promise<ClientView> {
  const [client] = isName(id) ? await findClients(tx, { id }) : [];
  if (!client) throw noSuchClient();
  return client;
}

/** Finds a client by its name, or else by its id. */
export async function findClientByName({ db }: Service, name: string): Promise<ClientView> {
  const named = await findClients(db, { name });
  const [client, other] = named.length > 0 ? named : await findClients(db, { id: name });
  if (!client) throw noSuchClient(`There is no client ${name}.`);
  // Release 61056f5 does not know about apps, so it can give a backend an app's name.
  if (other)
    throw noSuchClient(
      `Two clients have that name. Write ${client.client_id} or ${other.client_id}.`,
    );
  return client;
}
